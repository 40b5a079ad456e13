//go:build unix

package vfs

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"sync/atomic"

	"golang.org/x/sys/unix"
)

// osDir reaches its files through the folder's descriptor. [os.Root] does the same,
// but refuses a link that leaves the folder, such as one to a data file that was
// moved to another disk.
type osDir struct {
	self     *osFile
	locks    []*osFile
	model    atomic.Pointer[string] // the name of a data file, for new files to take after
	original *access                // for when there is none: that of the store that is copied here, or was reset
}

// OpenDir implements [FS].
func (OS) OpenDir(path string) (Dir, error) {
	d, err := openDir(path)
	if err != nil {
		return nil, err
	}
	return d, nil
}

func openDir(path string) (*osDir, error) {
	file, err := os.OpenFile(path, os.O_RDONLY|unix.O_DIRECTORY, 0)
	return &osDir{self: &osFile{File: file}}, err
}

// MakeDir implements [FS].
func (OS) MakeDir(path string, copyOf Dir) (Dir, error) {
	var folder, files *access
	permission := dirPermission
	if source, isCopy := copyOf.(*osDir); isCopy {
		var err error
		if folder, files, err = source.accessOfCopy(); err != nil {
			return nil, err
		}
		permission = folder.permission
	}
	d, err := openDir(path)
	if errors.Is(err, fs.ErrNotExist) {
		if err = os.MkdirAll(filepath.Dir(path), dirPermission); err == nil {
			err = os.MkdirAll(path, permission)
		}
		if err == nil {
			d, err = openDir(path)
		}
		if err == nil && folder != nil {
			folder.giveTo(d.self)
		}
	}
	if err != nil {
		return nil, err
	}
	d.original = files
	return d, nil
}

// at runs a system call on the folder's descriptor, for one of its names.
func (d *osDir) at(op, name string, call func(dir int) error) error {
	if err := withDescriptor(d.self.File, call); err != nil {
		return &fs.PathError{Op: op, Path: filepath.Join(d.self.Name(), name), Err: err}
	}
	return nil
}

func (d *osDir) stat(name string) (stat unix.Stat_t, err error) {
	err = d.at("stat", name, func(dir int) error { return unix.Fstatat(dir, name, &stat, 0) })
	return stat, err
}

func (d *osDir) open(name string, flags int, permission fs.FileMode) (f *osFile, err error) {
	err = d.at("open", name, func(dir int) error {
		fd, err := unix.Openat(dir, name, flags|unix.O_CLOEXEC, uint32(permission))
		if err == nil {
			f = &osFile{File: os.NewFile(uintptr(fd), filepath.Join(d.self.Name(), name)), dir: d, name: name}
		}
		return err
	})
	return f, err
}

func (d *osDir) Open(name string, mode Mode) (File, error) {
	var f *osFile
	var err error
	if mode == Create {
		f, err = d.create(name)
	} else {
		f, err = d.open(name, openFlags[mode], 0)
	}
	if err != nil {
		return nil, err
	}
	return f, nil
}

// Reopen returns another descriptor of the folder, which holds no lock.
func (d *osDir) Reopen() (*os.File, error) {
	again, err := d.open(".", os.O_RDONLY, 0)
	if err != nil {
		return nil, err
	}
	return again.File, nil
}

func (d *osDir) List() ([]string, error) {
	again, err := d.open(".", os.O_RDONLY, 0) // Each listing needs an offset of its own.
	if err != nil {
		return nil, err
	}
	return sortedNames(again.File)
}

func (d *osDir) Rename(from, to string) error {
	return d.at("rename", from, func(dir int) error { return unix.Renameat(dir, from, dir, to) })
}

func (d *osDir) Remove(name string) error {
	return d.at("remove", name, func(dir int) error { return unix.Unlinkat(dir, name, 0) })
}

func (d *osDir) Sync() error { return d.self.File.Sync() }

// SyncAncestors passes over those that cannot be synced at all, such as one that we
// may not read.
func (d *osDir) SyncAncestors() error {
	var child fileID
	for name := ".."; ; name += "/.." {
		stat, err := d.stat(name)
		if errors.Is(err, fs.ErrPermission) || err == nil && idOf(&stat) == child { // The root is its own parent.
			return nil
		}
		if err != nil {
			return err
		}
		child = idOf(&stat)
		parent, err := d.open(name, os.O_RDONLY, 0)
		if err == nil {
			err = errors.Join(parent.File.Sync(), parent.Close())
		}
		if err != nil && !errors.Is(err, fs.ErrPermission) && !errors.Is(err, unix.EINVAL) && !errors.Is(err, unix.EROFS) && !errors.Is(err, errors.ErrUnsupported) {
			return err
		}
	}
}

func (d *osDir) Close() error { return errors.Join(d.unlock(), d.self.Close()) }
