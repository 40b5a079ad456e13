package main

import (
	"context"
	"errors"
	"io/fs"
	"log"
	"path/filepath"
	"slices"
	"time"

	"github.com/candystore/candystore/candy"
)

const progressInterval = time.Second

// findings is how a folder differed from its index.
type findings struct {
	files                                int
	added, modified, removed, unreadable []string
}

// A scan is one walk over a folder.
type scan struct {
	findings
	index        *index
	seen         map[string]bool
	hidden       map[string]bool // unreadable files and folders, whose entries are kept
	progress     *log.Logger
	lastProgress time.Time
}

// refresh brings the index up to date with the regular files under root,
// leaving out the folder store. Each file is stored as soon as it is read, so a
// run that is killed loses no work.
func refresh(ctx context.Context, files *index, root, store string, progress *log.Logger) (findings, error) {
	s := scan{
		index:        files,
		seen:         map[string]bool{},
		hidden:       map[string]bool{},
		progress:     progress,
		lastProgress: time.Now(),
	}
	err := filepath.WalkDir(root, func(path string, entry fs.DirEntry, readErr error) error {
		name, err := filepath.Rel(root, path)
		switch {
		case err != nil:
			return err
		case path == root:
			return readErr
		case path == store:
			return fs.SkipDir
		case readErr != nil:
			s.skip(name, readErr)
		case entry.Type().IsRegular():
			return s.visit(ctx, path, name, entry)
		}
		return nil
	})
	if err != nil {
		return findings{}, err
	}
	err = s.removeUnseen(ctx)
	return s.findings, err
}

func (s *scan) visit(ctx context.Context, path, name string, entry fs.DirEntry) error {
	old, err := s.index.Get(ctx, name)
	isNew := errors.Is(err, candy.ErrNotFound)
	if err != nil && !isNew {
		return err
	}

	info, err := entry.Info()
	if err != nil {
		s.skip(name, err)
		return nil
	}
	if !isNew && old.matches(info) {
		s.count(name)
		return nil
	}

	file, err := readFile(path, info)
	if err != nil {
		s.skip(name, err)
		return nil
	}
	s.count(name)
	if isNew {
		s.added = append(s.added, name)
	} else if file.Digest != old.Digest {
		s.modified = append(s.modified, name)
	}
	return s.index.Set(ctx, name, file)
}

func (s *scan) count(name string) {
	s.seen[name] = true
	s.files++
	if time.Since(s.lastProgress) >= progressInterval {
		s.progress.Printf("%d files so far", s.files)
		s.lastProgress = time.Now()
	}
}

// skip notes a path that could not be read. One that vanished during the walk
// is merely unseen.
func (s *scan) skip(name string, err error) {
	if errors.Is(err, fs.ErrNotExist) {
		return
	}
	s.progress.Printf("skipped: %s", printable(err.Error()))
	s.hidden[name] = true
	s.unreadable = append(s.unreadable, name)
}

// removeUnseen deletes while it iterates, which a repo allows.
func (s *scan) removeUnseen(ctx context.Context) error {
	for name, err := range s.index.Keys(ctx) {
		if err != nil {
			return err
		}
		if s.seen[name] || s.isHidden(name) {
			continue
		}
		if err := s.index.Delete(ctx, name); err != nil {
			return err
		}
		s.removed = append(s.removed, name)
	}
	slices.Sort(s.removed)
	return nil
}

func (s *scan) isHidden(name string) bool {
	for ; name != "."; name = filepath.Dir(name) {
		if s.hidden[name] {
			return true
		}
	}
	return false
}
