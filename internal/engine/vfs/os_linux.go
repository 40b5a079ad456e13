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

func (f *osFile) FlushesOnFault() bool {
	var stat unix.Statfs_t
	err := f.control("fstatfs", func(fd int) error { return unix.Fstatfs(fd, &stat) })
	return err != nil || uint32(stat.Type) == unix.BTRFS_SUPER_MAGIC
}

// identify does not ask for the file's times. Once those have been seen, Linux stamps the
// next write with a finer one, and the sync after it takes half as long again.
func (d *osDir) identify(name string) (fileID, error) {
	var stat unix.Statx_t
	err := d.at("stat", name, func(dir int) error { return unix.Statx(dir, name, 0, unix.STATX_INO, &stat) })
	if errors.Is(err, unix.ENOSYS) || errors.Is(err, unix.EPERM) { // An old kernel, or an old sandbox.
		stat, err := d.stat(name)
		return idOf(&stat), err
	}
	return fileID{unix.Mkdev(stat.Dev_major, stat.Dev_minor), stat.Ino}, err
}

// populate takes the page faults of a range in one call. Kernels before 5.14
// refuse, and the faults then happen one by one.
func populate(memory []byte, forWriting bool) {
	advice := unix.MADV_POPULATE_READ
	if forWriting {
		advice = unix.MADV_POPULATE_WRITE
	}
	_ = unix.Madvise(memory, advice)
}

func adviseHugePages(memory []byte) { _ = unix.Madvise(memory, unix.MADV_HUGEPAGE) }
