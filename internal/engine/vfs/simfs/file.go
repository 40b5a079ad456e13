package simfs

import (
	"errors"
	"io"
	"io/fs"
	"syscall"

	"github.com/candystore/candystore/internal/engine/vfs"
)

// growthRoom is how far a mapped file can grow beyond its first mapping.
const growthRoom = 8 << 20

type file struct {
	fs       *FS
	path     string
	inode    *inode
	writable bool
	closed   bool
}

func (f *file) do(op string, fn func(*inode) error) error {
	return f.fs.do(op, f.path, func() error { return f.apply(op, fn) })
}

func (f *file) apply(op string, fn func(*inode) error) error {
	switch {
	case f.closed:
		return fs.ErrClosed
	case !f.writable && Step{Op: op}.Changes():
		return syscall.EBADF
	}
	return fn(f.inode)
}

// partly does what a failed step leaves behind.
func (f *file) partly(op string, fn func(*inode) error) {
	f.fs.mu.Lock()
	defer f.fs.mu.Unlock()
	_ = f.apply(op, fn) // The step has its error already.
}

func (f *file) resize(size int) error {
	n := f.inode
	switch s := f.fs; {
	case s.capacity > 0 && size > n.size && s.used()+int64(size-n.size) > s.capacity:
		return syscall.ENOSPC
	case n.memory != nil && size > len(n.cache):
		return syscall.EFBIG
	}
	n.resize(size)
	return nil
}

func (f *file) ReadAt(dst []byte, offset int64) (count int, err error) {
	err = f.do("readat", func(n *inode) error {
		count = copy(dst, n.cache[min(int(offset), n.size):n.size])
		return nil
	})
	if err == nil && count < len(dst) {
		err = io.EOF
	}
	return count, err
}

func (f *file) WriteAt(data []byte, offset int64) (count int, err error) {
	write := func(n *inode) error {
		end := int(offset) + len(data)
		if end > n.size {
			if err := f.resize(end); err != nil {
				return err
			}
		}
		n.remember(int(offset), end)
		count = copy(n.cache[offset:], data)
		return nil
	}
	switch err = f.do("writeat", write); {
	case errors.Is(err, io.ErrShortWrite):
		data = data[:len(data)/2]
		f.partly("writeat", write)
	case errors.Is(err, syscall.EIO):
		f.partly("writeat", write)
	}
	return count, err
}

func (f *file) Size() (size int64, err error) {
	err = f.do("size", func(n *inode) error {
		size = int64(n.size)
		return nil
	})
	return size, err
}

func (f *file) Truncate(size int64) error {
	return f.do("truncate", func(*inode) error { return f.resize(int(size)) })
}

func (f *file) Allocate(_, end int64) error {
	return f.do("allocate", func(n *inode) error { return f.resize(max(n.size, int(end))) })
}

func (f *file) Sync() error {
	sync := func(succeeds bool) func(*inode) error {
		return func(n *inode) error {
			n.sync(succeeds)
			return nil
		}
	}
	err := f.do("sync", sync(true))
	if err != nil {
		f.partly("sync", sync(false))
	}
	return err
}

func (f *file) IsUnlinked() bool {
	f.fs.mu.Lock()
	defer f.fs.mu.Unlock()
	return f.fs.names[f.path] != f.inode
}

func (*file) FlushesOnFault() bool { return false }

func (f *file) Close() error {
	f.fs.mu.Lock()
	defer f.fs.mu.Unlock()
	if f.closed {
		return fs.ErrClosed
	}
	f.closed = true
	f.fs.open--
	return nil
}

func (f *file) Map(length int, _ bool) (m vfs.Mapping, err error) {
	err = f.do("map", func(n *inode) error {
		if n.memory == nil {
			memory, err := vfs.NewMemory(max(length, n.size)+growthRoom, false)
			if err != nil {
				return err
			}
			copy(memory.Bytes(), n.cache[:n.size])
			n.memory, n.cache = memory, memory.Bytes()
		}
		if length > len(n.cache) {
			return syscall.ENOMEM
		}
		m = mapping{n.memory, length}
		return nil
	})
	return m, err
}

// Overlay copies the file into the memory, so a caller that wrongly takes the two
// to be equal loses data here as it would under a real mapping.
func (f *file) Overlay(memory vfs.Mapping, from, to int, offset int64) error {
	return f.do("overlay", func(n *inode) error {
		copy(memory.Bytes()[from:to], n.cache[offset:n.size])
		return nil
	})
}

// mapping is the page cache itself, so it cannot be taken away.
type mapping struct {
	memory vfs.Mapping
	length int
}

func (m mapping) Bytes() []byte     { return m.memory.Bytes()[:m.length] }
func (mapping) Populate(int, int)   {}
func (mapping) Prefault(int, int)   {}
func (mapping) Evict(int, int)      {}
func (mapping) Lock(int, int) error { return nil }
func (mapping) Revoke()             {}
