package engine

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"

	"github.com/candystore/candystore/internal/engine/datalog"
	"github.com/candystore/candystore/internal/engine/index"
	"github.com/candystore/candystore/internal/engine/vfs"
	"github.com/candystore/candystore/internal/errs"
)

// unfinishedName is an empty file that a backup or a repair creates first and
// removes last. While it is there, the folder does not open.
const unfinishedName = "candy.unfinished"

var errUnfinished = fmt.Errorf("%w: the folder holds a backup or a repair that did not finish", errs.ErrCorrupt)

func isUnfinished(dir vfs.Dir) (bool, error) {
	names, err := dir.List()
	return slices.Contains(names, unfinishedName), err
}

// destroy removes a store's data files and its index.
func destroy(dir vfs.Dir) error {
	if err := index.Destroy(dir); err != nil {
		return err
	}
	return datalog.Destroy(dir)
}

// fillFolder has fill make a copy of a store in a folder that has none, or an
// unfinished one. It holds the folder's lock meanwhile.
func fillFolder(fsys vfs.FS, name string, copyOf vfs.Dir, fill func(vfs.Dir) error) error {
	_, dir, err := lockFolder(fsys, name, false, copyOf)
	if err == nil {
		if err = markUnfinished(dir); err == nil {
			err = fill(dir)
		}
		if err == nil {
			err = markFinished(dir, true)
		}
		err = errors.Join(err, dir.Close())
	}
	if err != nil {
		return fmt.Errorf("copying to %s: %w", name, err)
	}
	return nil
}

// Create has fill write a new store, whose folder is as that of a backup: it does not open unless fill has succeeded.
func Create(path string, env Environment, fill func(*Store) error) error {
	s := newStore(path, Options{}, env.withDefaults())
	return fillFolder(s.env.FS, path, nil, func(dir vfs.Dir) error {
		s.dir = dir
		if err := s.recover(); err != nil {
			return err
		}
		s.startBackground()
		return errors.Join(fill(s), s.close())
	})
}

// lockFolder opens and locks a folder, and creates it unless the lock is to be shared.
// It also returns the absolute path. CopyOf is as for [vfs.FS.MakeDir].
func lockFolder(fsys vfs.FS, name string, shared bool, copyOf vfs.Dir) (path string, dir vfs.Dir, err error) {
	if name == "" {
		return "", nil, fmt.Errorf("%w: the folder's name is empty", fs.ErrInvalid)
	}
	switch path, err = filepath.Abs(name); {
	case err != nil:
	case shared:
		dir, err = fsys.OpenDir(path)
	default:
		dir, err = fsys.MakeDir(path, copyOf)
	}
	if err != nil {
		return "", nil, err
	}
	if err := dir.Lock(shared); err != nil {
		return "", nil, errors.Join(err, dir.Close())
	}
	return path, dir, nil
}

func markUnfinished(dir vfs.Dir) error {
	unfinished, err := isUnfinished(dir)
	switch {
	case err != nil:
	case unfinished:
		err = destroy(dir)
	default:
		err = createMarker(dir)
	}
	if err != nil {
		return err
	}
	// The marker must be durable before any file that it warns of. An earlier
	// attempt may have stopped before it was.
	return dir.Sync()
}

func createMarker(dir vfs.Dir) error {
	switch exists, err := datalog.Exists(dir); {
	case err != nil:
		return err
	case exists || index.Exists(dir):
		return fmt.Errorf("the folder holds a store, which %w", errs.ErrExists)
	}
	marker, err := dir.Open(unfinishedName, vfs.Create)
	if err != nil {
		return err
	}
	return marker.Close()
}

func markFinished(dir vfs.Dir, hasMarker bool) error {
	// Every name must be durable before the marker goes.
	if err := errors.Join(dir.Sync(), dir.SyncAncestors()); err != nil || !hasMarker {
		return err
	}
	// If the marker is missing, somebody has emptied or removed the folder meanwhile.
	if err := dir.Remove(unfinishedName); err != nil {
		return err
	}
	// Without this, a power cut could bring the marker back.
	return dir.Sync()
}
