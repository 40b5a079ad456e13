package vfs

import (
	"errors"

	"golang.org/x/sys/unix"
)

func (f *osFile) Allocate(size, end int64) error {
	err := f.control("fallocate", func(fd int) error { return unix.Fallocate(fd, 0, size, end-size) })
	if errors.Is(err, errors.ErrUnsupported) {
		return f.writeZeros(size, end)
	}
	return err
}

// Sync needs no msync: on Linux, mapped pages are the page cache.
func (f *osFile) Sync() error { return f.control("fdatasync", unix.Fdatasync) }

// populate takes the page faults of a range in one call. Kernels before 5.14
// refuse, and the faults then happen one by one.
func populate(memory []byte) { _ = unix.Madvise(memory, unix.MADV_POPULATE_WRITE) }

func adviseHugePages(memory []byte) { _ = unix.Madvise(memory, unix.MADV_HUGEPAGE) }
