package main

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
)

// Total is the size of some files. Lines counts their newlines.
type Total struct{ Files, Lines, Bytes int64 }

func (t Total) plus(u Total) Total {
	return Total{t.Files + u.Files, t.Lines + u.Lines, t.Bytes + u.Bytes}
}

// Write counts p, so that a file of any size can be copied into a Total.
func (t *Total) Write(p []byte) (int, error) {
	t.Lines += int64(bytes.Count(p, []byte{'\n'}))
	t.Bytes += int64(len(p))
	return len(p), nil
}

func countFile(path string) (Total, error) {
	file, err := os.Open(path)
	if err != nil {
		return Total{}, err
	}
	defer func() { _ = file.Close() }() // It was only read.
	total := Total{Files: 1}
	_, err = io.Copy(&total, file)
	return total, err
}

// listFolder returns a job for each folder and regular file in a folder. It leaves
// out the store, whose files change as they are counted.
func listFolder(folder, store string) ([]Job, error) {
	entries, err := os.ReadDir(folder)
	if err != nil {
		return nil, err
	}
	var jobs []Job
	for _, entry := range entries {
		path := filepath.Join(folder, entry.Name())
		if path != store && (entry.IsDir() || entry.Type().IsRegular()) {
			jobs = append(jobs, Job{Path: path, IsFolder: entry.IsDir()})
		}
	}
	return jobs, nil
}
