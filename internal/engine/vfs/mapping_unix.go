//go:build unix

package vfs

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	readWrite = unix.PROT_READ | unix.PROT_WRITE
	anonymous = unix.MAP_PRIVATE | unix.MAP_ANON
)

// mmap is a variable so that a test can make it fail.
var mmap = unix.MmapPtr

func mapRegion(fd, length, protection, flags int) (*region, error) {
	base, err := mmap(fd, 0, nil, uintptr(length), protection, flags)
	if err != nil {
		return nil, err
	}
	return newRegion(base, length, fd >= 0), nil
}

func allocate(length int, hugePages bool) (*region, error) {
	mapped := length
	if hugePages { // Linux starts a mapping on a huge page only if its length is a multiple of one.
		mapped = (length + HugePage - 1) &^ (HugePage - 1)
	}
	r, err := mapRegion(-1, mapped, readWrite, anonymous)
	if err == nil && hugePages {
		adviseHugePages(r.data[:length])
	}
	return r, os.NewSyscallError("mmap", err)
}

func unmap(base unsafe.Pointer, length int) { _ = unix.MunmapPtr(base, uintptr(length)) }

// replace maps something else over a part of the region in one step, leaving no gap
// that another thread's mapping could take. If that fails, POSIX allows the old
// mapping to be gone, so the region's addresses are never touched again.
func (r *region) replace(from, to, fd int, offset int64, protection, flags int) error {
	if r.addresses.isLost.Load() {
		return ErrMemoryLost
	}
	if _, err := mmap(fd, offset, unsafe.Pointer(&r.data[from]), uintptr(to-from), protection, flags|unix.MAP_FIXED); err != nil {
		r.addresses.isLost.Store(true)
		return fmt.Errorf("%w: %w", ErrMemoryLost, err)
	}
	return nil
}

func (f *osFile) Map(length int, writable bool) (Mapping, error) {
	if !hasUnifiedCache {
		return nil, errors.ErrUnsupported
	}
	protection := unix.PROT_READ
	if writable {
		protection = readWrite
	}
	var r *region
	err := f.control("mmap", func(fd int) (err error) {
		r, err = withinFileBudget(length, func() (*region, error) { return mapRegion(fd, length, protection, unix.MAP_SHARED) })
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

func (f *osFile) Overlay(memory Mapping, from, to int, offset int64) error {
	if !hasUnifiedCache {
		return errors.ErrUnsupported
	}
	return f.control("mmap", func(fd int) error {
		// A file system that has no mappings, or a process at its limits, fails this
		// trial, where that does no harm.
		trial, err := mmap(fd, offset, nil, uintptr(to-from), readWrite, unix.MAP_PRIVATE)
		if err != nil {
			return err
		}
		unmap(trial, to-from)
		return memory.(*region).replace(from, to, fd, offset, readWrite, unix.MAP_PRIVATE)
	})
}

func (r *region) Populate(from, to int) { populate(r.advised(from, to), true) }

func (r *region) Prefault(from, to int) {
	pages := r.advised(from, to)
	go func() {
		populate(pages, !r.addresses.ofFile)
		runtime.KeepAlive(r)
	}()
}

// advised returns a range's pages, having asked for huge ones if it is made of such.
func (r *region) advised(from, to int) []byte {
	if from%HugePage == 0 && to%HugePage == 0 {
		adviseHugePages(r.data[from:to])
	}
	return r.pages(from, to)
}

func (r *region) Evict(from, to int) { _ = unix.Madvise(r.pages(from, to), unix.MADV_DONTNEED) }

// pages widens a range to start on a page, as madvise requires.
func (r *region) pages(from, to int) []byte { return r.data[from&^(os.Getpagesize()-1) : to] }

// discard leaves addresses that fault in place of a file, and zeros in place of memory.
func (r *region) discard() {
	protection := unix.PROT_READ
	if r.addresses.ofFile {
		protection = unix.PROT_NONE
	}
	_ = r.replace(0, len(r.data), -1, 0, protection, anonymous) // There is nothing else to try.
}

func (r *region) Lock(from, to int) error {
	return os.NewSyscallError("mlock", unix.Mlock(r.data[from:to]))
}

// withinFileBudget has a file mapped, or gives ENOMEM.
func withinFileBudget(length int, mapFile func() (*region, error)) (*region, error) {
	ledger.mu.Lock()
	defer ledger.mu.Unlock()
	if budget := fileBudget(); ledger.fileBytes+int64(length) > budget.MappedBytes || ledger.fileRegions >= budget.MappedFiles {
		if ledger.revokedBytes >= int64(length) {
			collectSoon()
		}
		return nil, unix.ENOMEM
	}
	r, err := mapFile()
	if err == nil {
		ledger.fileBytes += int64(length)
		ledger.fileRegions++
	}
	return r, err
}
