package machine

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
)

// Flush waits until every file under dir is on the disk.
func Flush(dir string) error { return eachFile(dir, (*os.File).Sync) }

// Evict removes the files under dir, and no others, from the page cache.
func Evict(dir string) error {
	// The kernel keeps a page that is dirty.
	return eachFile(dir, func(f *os.File) error { return errors.Join(f.Sync(), evict(f)) })
}

func eachFile(dir string, do func(*os.File) error) error {
	return filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.Type().IsRegular() {
			return err
		}
		f, err := os.OpenFile(path, os.O_RDWR, 0)
		if err != nil {
			return err
		}
		return errors.Join(do(f), f.Close())
	})
}
