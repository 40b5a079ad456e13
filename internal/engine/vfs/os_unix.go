//go:build unix

package vfs

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"github.com/candystore/candystore/internal/engine/errs"
)

type osFile struct {
	*os.File
	written atomic.Pointer[region] // the writable mapping, if any
}

// control runs a system call on the descriptor, again if a signal interrupts it.
func (f *osFile) control(op string, call func(fd int) error) error {
	conn, err := f.SyscallConn()
	if err != nil {
		return err
	}
	closed := conn.Control(func(fd uintptr) {
		for err = call(int(fd)); errors.Is(err, unix.EINTR); {
			err = call(int(fd))
		}
	})
	if closed != nil {
		err = fs.ErrClosed
	}
	if err != nil {
		return &fs.PathError{Op: op, Path: f.Name(), Err: err}
	}
	return nil
}

// Rename implements [FS].
func (OS) Rename(from, to string) error { return os.Rename(from, to) }

// SyncDir implements [FS].
func (OS) SyncDir(dir string) error {
	file, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(file.Sync(), file.Close())
}

// Lock implements [FS]. It locks the folder itself, so there is no lock file
// to create, to go stale or to be deleted from under the holder.
func (OS) Lock(dir string, shared bool) (io.Closer, error) {
	if err := requireDir(dir); err != nil {
		return nil, err
	}
	file, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	how := unix.LOCK_EX
	if shared {
		how = unix.LOCK_SH
	}
	lock := dirLock{&osFile{File: file}}
	if err := lock.flock(how | unix.LOCK_NB); err != nil {
		_ = file.Close()
		if errors.Is(err, unix.EWOULDBLOCK) {
			return nil, errs.ErrLocked
		}
		return nil, err
	}
	return lock, nil
}

type dirLock struct{ dir *osFile }

func (l dirLock) flock(how int) error {
	return l.dir.control("flock", func(fd int) error { return unix.Flock(fd, how) })
}

// Close unlocks explicitly, since a child between fork and exec shares the descriptor.
func (l dirLock) Close() error { return errors.Join(l.flock(unix.LOCK_UN), l.dir.Close()) }
