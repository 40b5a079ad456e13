//go:build unix && !linux

package vfs

import (
	"io/fs"

	"golang.org/x/sys/unix"
)

func (f *osFile) Allocate(size, end int64) error { return f.writeZeros(size, end) }

// Sync flushes the mapping first, as POSIX requires. On macOS, os.File.Sync
// issues F_FULLFSYNC, which also empties the drive's cache.
func (f *osFile) Sync() error {
	if r := f.written.Load(); r != nil {
		if err := unix.Msync(r.data, unix.MS_SYNC); err != nil {
			return &fs.PathError{Op: "msync", Path: f.Name(), Err: err}
		}
	}
	return f.File.Sync()
}

func (d *osDir) identify(name string) (fileID, error) {
	stat, err := d.stat(name)
	return idOf(&stat), err
}

func (*osFile) FlushesOnFault() bool { return false }

func populate([]byte, bool) {}

func adviseHugePages([]byte) {}
