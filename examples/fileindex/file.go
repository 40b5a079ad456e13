package main

import (
	"crypto/sha256"
	"errors"
	"io"
	"io/fs"
	"os"
	"time"

	"github.com/candystore/candystore/repo"
)

// An index describes the files of one folder, by their paths within it.
type index = repo.Repo[string, File]

// File is what the index remembers of a file.
type File struct {
	Size     int64
	Modified time.Time
	Digest   Digest
}

// Digest is the SHA-256 hash of a file's contents.
type Digest [sha256.Size]byte

func (f File) matches(info fs.FileInfo) bool {
	return f.Size == info.Size() && f.Modified.Equal(info.ModTime())
}

// readFile describes the file at path. Since info is older than the read, a
// write in between leaves a stale time, and the next run reads the file again.
func readFile(path string, info fs.FileInfo) (File, error) {
	contents, err := os.Open(path)
	if err != nil {
		return File{}, err
	}
	hash := sha256.New()
	size, err := io.Copy(hash, contents)
	if err := errors.Join(err, contents.Close()); err != nil {
		return File{}, err
	}
	return File{Size: size, Modified: info.ModTime(), Digest: Digest(hash.Sum(nil))}, nil
}
