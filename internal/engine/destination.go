package engine

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"slices"

	"github.com/candystore/candystore/internal/engine/datalog"
	"github.com/candystore/candystore/internal/engine/errs"
	"github.com/candystore/candystore/internal/engine/index"
	"github.com/candystore/candystore/internal/engine/vfs"
)

// unfinishedName is an empty file that a backup or a repair creates first and
// removes last. While it is there, the folder does not open.
const unfinishedName = "candy.unfinished"

var errUnfinished = fmt.Errorf("%w: the folder holds a backup or a repair that did not finish", errs.ErrCorrupt)

func isUnfinished(fsys vfs.FS, dir string) (bool, error) {
	names, err := fsys.List(dir)
	return slices.Contains(names, unfinishedName), err
}

// destroy removes a store's own files.
func destroy(fsys vfs.FS, dir string) error {
	if err := index.Destroy(index.Config{FS: fsys, Dir: dir}); err != nil {
		return err
	}
	return datalog.Destroy(datalog.Config{FS: fsys, Dir: dir})
}

// fillFolder has fill make a store in a folder that has none, or an unfinished
// one. It holds the folder's lock meanwhile.
func fillFolder(fsys vfs.FS, name string, fill func(dir string) error) error {
	dir, lock, err := lockFolder(fsys, name, false)
	if err == nil {
		if err = markUnfinished(fsys, dir); err == nil {
			err = fill(dir)
		}
		if err == nil {
			err = markFinished(fsys, dir)
		}
		err = errors.Join(err, lock.Close())
	}
	if err != nil {
		return fmt.Errorf("copying to %s: %w", name, err)
	}
	return nil
}

// lockFolder locks a folder, and creates it unless the lock is to be shared. It
// returns an absolute path, since files are opened long after, when the working
// folder may differ.
func lockFolder(fsys vfs.FS, name string, shared bool) (dir string, lock io.Closer, err error) {
	if name == "" {
		return "", nil, fmt.Errorf("%w: the folder's name is empty", fs.ErrInvalid)
	}
	if dir, err = filepath.Abs(name); err == nil && !shared {
		err = fsys.MakeDir(dir)
	}
	if err == nil {
		lock, err = fsys.Lock(dir, shared)
	}
	return dir, lock, err
}

func markUnfinished(fsys vfs.FS, dir string) error {
	unfinished, err := isUnfinished(fsys, dir)
	switch {
	case err != nil:
	case unfinished:
		err = destroy(fsys, dir)
	default:
		err = createMarker(fsys, dir)
	}
	if err != nil {
		return err
	}
	// The marker must be durable before any file that it warns of. An earlier
	// attempt may have stopped before it was.
	return fsys.SyncDir(dir)
}

func createMarker(fsys vfs.FS, dir string) error {
	switch exists, err := datalog.Exists(datalog.Config{FS: fsys, Dir: dir}); {
	case err != nil:
		return err
	case exists || index.Exists(index.Config{FS: fsys, Dir: dir}):
		return fmt.Errorf("the folder holds a store, which %w", errs.ErrExists)
	}
	marker, err := fsys.Open(filepath.Join(dir, unfinishedName), vfs.Create)
	if err != nil {
		return err
	}
	return marker.Close()
}

func markFinished(fsys vfs.FS, dir string) error {
	// Every name must be durable before the marker goes.
	if err := errors.Join(fsys.SyncDir(dir), vfs.SyncAncestors(fsys, dir)); err != nil {
		return err
	}
	if err := vfs.RemoveIfExists(fsys, filepath.Join(dir, unfinishedName)); err != nil {
		return err
	}
	// Without this, a power cut could bring the marker back.
	return fsys.SyncDir(dir)
}
