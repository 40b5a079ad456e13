package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/candystore/candystore/candy"
	_ "github.com/candystore/candystore/candy/postgres" // for URLs
	"github.com/candystore/candystore/candy/share"
	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/remote/socket"
)

// access is what a command may do to a store.
type access int

const (
	toRead access = iota
	toChange
	toCreate // if there is none
)

// store is an open store.
type store struct {
	*candy.DB
	backend    backend.Store
	isShared   bool // others may write to it meanwhile
	isNew      bool
	newFolders []string // the deepest first
}

const adviceToServe = "Another program has it open. Try again once that has closed it, or have it call share.Serve,\n" +
	"from the package candy/share, which lets this command work beside it."

// openStore goes through the store's socket if it is in use.
func openStore(dir string, purpose access) (*store, error) {
	if backend.IsURL(dir) {
		return openServer(dir, purpose)
	}
	s := &store{}
	switch exists, err := hasStore(dir); {
	case err != nil:
		return nil, err
	case backend.IsMemory(dir):
		return nil, fmt.Errorf("a store in memory would end with the command; for a folder of that name, write ./%s", dir)
	case !exists && purpose != toCreate:
		return nil, errNoStore(dir)
	case !exists:
		s.isNew, s.newFolders = true, missingFolders(dir)
	}
	db, err := candy.Open(dir, &candy.Options{ReadOnly: purpose == toRead})
	if errors.Is(err, candy.ErrLocked) {
		locked := err
		db, err = share.Dial(context.Background(), dir)
		if errors.Is(err, socket.ErrNotServed) || errors.Is(err, errors.ErrUnsupported) {
			err = fmt.Errorf("%w\n%s", locked, adviceToServe)
		}
		s.isShared, s.isNew = true, false
	}
	if err != nil {
		return nil, err
	}
	s.DB, s.backend = db, backend.Held[backend.Store](db)
	return s, nil
}

// openServer creates a schema only if that is its purpose.
func openServer(dsn string, purpose access) (*store, error) {
	url, options, err := candy.ParseDSN(dsn)
	if err != nil {
		return nil, err
	}
	if purpose == toChange {
		if err := withStore(url, toRead, func(*store) error { return nil }); errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
	}
	options.ReadOnly = options.ReadOnly || purpose == toRead
	db, err := candy.Open(url, options)
	if err != nil {
		return nil, err
	}
	return &store{DB: db, backend: backend.Held[backend.Store](db), isShared: true}, nil
}

// finish closes the store and returns the outcome of the work on it. If that
// failed, a store that was created for it, and is still empty, is removed again.
func (s *store) finish(outcome error) error {
	if outcome == nil || !s.isNew {
		return errors.Join(outcome, s.Close())
	}
	err := s.backend.Abandon()
	for _, folder := range s.newFolders {
		_ = os.Remove(folder) // One that is not empty is to stay.
	}
	return errors.Join(outcome, err)
}

// find returns the structure of a name.
func (s *store) find(ctx context.Context, name string) (backend.Structure, error) {
	found, err := s.backend.Catalog(nil).Find(ctx, name)
	if errors.Is(err, candy.ErrNotFound) {
		err = fmt.Errorf("structure %q %w; 'candy ls' lists them", name, candy.ErrNotFound)
	}
	return found, err
}

func withStore(dir string, purpose access, work func(*store) error) error {
	s, err := openStore(dir, purpose)
	if err != nil {
		return err
	}
	return s.finish(work(s))
}

func errNoStore(dir string) error { return fmt.Errorf("there is no store in %q", dir) }

func hasStore(dir string) (bool, error) {
	entries, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	return slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return filepath.Ext(e.Name()) == ".data" }), err
}

func missingFolders(dir string) (missing []string) {
	for dir = filepath.Clean(dir); dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Lstat(dir); !errors.Is(err, fs.ErrNotExist) {
			break
		}
		missing = append(missing, dir)
	}
	return missing
}
