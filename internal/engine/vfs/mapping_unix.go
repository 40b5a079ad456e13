//go:build unix

package vfs

import (
	"os"
	"runtime"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	readWrite = unix.PROT_READ | unix.PROT_WRITE
	anonymous = unix.MAP_PRIVATE | unix.MAP_ANON
)

// region is a Mapping made by mmap.
type region struct {
	data    []byte
	revoked int // the protection after Revoke
}

func newRegion(fd, length, protection, flags int) (*region, error) {
	base, err := unix.MmapPtr(fd, 0, nil, uintptr(length), protection, flags)
	if err != nil {
		return nil, err
	}
	r := &region{data: unsafe.Slice((*byte)(base), length)}
	runtime.AddCleanup(r, func(base unsafe.Pointer) { _ = unix.MunmapPtr(base, uintptr(length)) }, base)
	return r, nil
}

// replace maps something else over memory in one step, leaving no gap that
// another thread's mapping could take.
func replace(memory []byte, fd int, offset int64, protection, flags int) error {
	_, err := unix.MmapPtr(fd, offset, unsafe.Pointer(&memory[0]), uintptr(len(memory)), protection, flags|unix.MAP_FIXED)
	return err
}

// NewMemory returns length zero bytes that belong to no file. Reading them never
// faults, even after Revoke.
func NewMemory(length int, hugePages bool) (Mapping, error) {
	r, err := newRegion(-1, length, readWrite, anonymous)
	if err != nil {
		return nil, os.NewSyscallError("mmap", err)
	}
	r.revoked = unix.PROT_READ
	if hugePages {
		adviseHugePages(r.data)
	}
	return r, nil
}

func (f *osFile) Map(length int, writable bool) (Mapping, error) {
	protection := unix.PROT_READ
	if writable {
		protection = readWrite
	}
	var r *region
	err := f.control("mmap", func(fd int) (err error) {
		r, err = newRegion(fd, length, protection, unix.MAP_SHARED)
		return err
	})
	if err != nil {
		return nil, err
	}
	if writable {
		f.written.Store(r)
	}
	return r, nil
}

func (f *osFile) Overlay(memory []byte, offset int64) error {
	return f.control("mmap", func(fd int) error { return replace(memory, fd, offset, readWrite, unix.MAP_PRIVATE) })
}

func (r *region) Bytes() []byte { return r.data }

func (r *region) Populate(from, to int) {
	if from%HugePage == 0 && to%HugePage == 0 {
		adviseHugePages(r.data[from:to])
	}
	populate(r.pages(from, to))
}

func (r *region) Evict(from, to int) { _ = unix.Madvise(r.pages(from, to), unix.MADV_DONTNEED) }

// pages widens a range to start on a page, as madvise requires.
func (r *region) pages(from, to int) []byte { return r.data[from&^(os.Getpagesize()-1) : to] }

// Revoke leaves the mapping to the cleanup if the kernel refuses.
func (r *region) Revoke() {
	_ = replace(r.data, -1, 0, r.revoked, anonymous)
	runtime.KeepAlive(r)
}

// LockMemory keeps memory from being paged out until it is revoked.
func LockMemory(memory []byte) error { return os.NewSyscallError("mlock", unix.Mlock(memory)) }
