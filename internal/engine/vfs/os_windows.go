package vfs

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"unsafe"

	"golang.org/x/sys/windows"

	"github.com/candystore/candystore/internal/engine/errs"
)

const lockName = "candy.lock"

type osFile struct{ *os.File }

func (f *osFile) Allocate(size, end int64) error { return f.writeZeros(size, end) }

// Map is unsupported: Windows can neither truncate nor delete a mapped file.
func (f *osFile) Map(int, bool) (Mapping, error) { return nil, errors.ErrUnsupported }

func (f *osFile) Overlay([]byte, int64) error { return errors.ErrUnsupported }

// Rename implements [FS]. It writes through, since Windows cannot sync a folder.
func (OS) Rename(from, to string) error {
	source, sourceErr := windows.UTF16PtrFromString(from)
	target, targetErr := windows.UTF16PtrFromString(to)
	err := errors.Join(sourceErr, targetErr)
	if err == nil {
		err = windows.MoveFileEx(source, target, windows.MOVEFILE_REPLACE_EXISTING|windows.MOVEFILE_WRITE_THROUGH)
	}
	if err != nil {
		return &os.LinkError{Op: "rename", Old: from, New: to, Err: err}
	}
	return nil
}

// SyncDir implements [FS].
func (OS) SyncDir(string) error { return nil }

// Lock implements [FS]. Windows cannot lock a folder, so it locks an empty
// file, which cannot be deleted while it is open.
func (OS) Lock(dir string, shared bool) (io.Closer, error) {
	if err := requireDir(dir); err != nil {
		return nil, err
	}
	mode, how := os.O_RDWR|os.O_CREATE, uint32(windows.LOCKFILE_EXCLUSIVE_LOCK)
	if shared {
		mode, how = os.O_RDONLY, 0
	}
	file, err := os.OpenFile(filepath.Join(dir, lockName), mode, filePermission)
	if shared && errors.Is(err, fs.ErrNotExist) {
		return io.NopCloser(nil), nil // No writer is here, and a reader creates nothing.
	}
	if err != nil {
		return nil, err
	}
	err = windows.LockFileEx(windows.Handle(file.Fd()), how|windows.LOCKFILE_FAIL_IMMEDIATELY, 0, 1, 0, new(windows.Overlapped))
	if err != nil {
		_ = file.Close()
		if errors.Is(err, windows.ERROR_LOCK_VIOLATION) {
			return nil, errs.ErrLocked
		}
		return nil, &fs.PathError{Op: "lock", Path: file.Name(), Err: err}
	}
	return fileLock{file}, nil
}

type fileLock struct{ file *os.File }

// Close unlocks explicitly, since Windows releases a closed file's locks at its leisure.
func (l fileLock) Close() error {
	err := windows.UnlockFileEx(windows.Handle(l.file.Fd()), 0, 1, 0, new(windows.Overlapped))
	return errors.Join(err, l.file.Close())
}

// region is a Mapping made by VirtualAlloc.
type region struct {
	base uintptr
	data []byte
}

// NewMemory returns length zero bytes that belong to no file. Reading them never
// faults, even after Revoke.
func NewMemory(length int, _ bool) (Mapping, error) {
	base, err := windows.VirtualAlloc(0, uintptr(length), windows.MEM_RESERVE|windows.MEM_COMMIT, windows.PAGE_READWRITE)
	if err != nil {
		return nil, os.NewSyscallError("VirtualAlloc", err)
	}
	r := &region{base: base, data: unsafe.Slice(*(**byte)(unsafe.Pointer(&base)), length)}
	runtime.AddCleanup(r, func(base uintptr) { _ = windows.VirtualFree(base, 0, windows.MEM_RELEASE) }, base)
	return r, nil
}

func (r *region) Bytes() []byte     { return r.data }
func (r *region) Populate(int, int) {}
func (r *region) Evict(int, int)    {}

func (r *region) Revoke() {
	_, _ = windows.VirtualAlloc(r.base, uintptr(len(r.data)), windows.MEM_RESET, windows.PAGE_READWRITE)
	runtime.KeepAlive(r)
}

// LockMemory keeps memory from being paged out until it is revoked.
func LockMemory(memory []byte) error {
	return os.NewSyscallError("VirtualLock", windows.VirtualLock(uintptr(unsafe.Pointer(&memory[0])), uintptr(len(memory))))
}
