// Package vfs is the seam between the engine and the operating system. Every
// file access, mappings included, goes through [FS], so a test can make any
// step fail or be the last before a crash.
package vfs

import (
	"errors"
	"io"
	"io/fs"
	"syscall"
)

// HugePage is the size of a huge page on common systems.
const HugePage = 2 << 20

// Mode says how to open a file.
type Mode int

// The modes of [Dir.Open].
const (
	Read   Mode = iota // an existing file, for reading
	Write              // an existing file, for reading and writing
	Create             // a file that must not exist yet
)

// FS is a file system. Paths end here: all else goes through an open [Dir].
type FS interface {
	OpenDir(path string) (Dir, error)
	// MakeDir is OpenDir, after creating the folder and its parents if need be. If
	// copyOf is not nil, what is created gets that store's owner, and is no more
	// readable than it is.
	MakeDir(path string, copyOf Dir) (Dir, error)
}

// Dir is the open folder of a store. It stays that folder, whatever becomes of its
// path. A change to it survives a power cut only after Sync, and a change to a
// file only after the file's own Sync.
type Dir interface {
	// Lock takes the folder's lock, or gives errs.ErrLocked at once. The lock ends
	// with Close, or with the process.
	Lock(shared bool) error
	Close() error

	// List returns the names in the folder, sorted.
	List() ([]string, error)
	// Open gives a file that it creates the owner and mode of the data files.
	Open(name string, mode Mode) (File, error)
	Rename(from, to string) error
	Remove(name string) error
	Sync() error
	// SyncAncestors makes the way to the folder durable, whoever made it.
	SyncAncestors() error

	// Limits returns what the store may take from its process at present.
	Limits() Limits
}

// LockName is the name of the empty file that [Dir.Lock] locks.
const LockName = "candy.lock"

// Limits keeps the stores of a process within the limits of that process.
type Limits struct {
	// MappedBytes and MappedFiles are one store's share of the mappings.
	MappedBytes int64
	MappedFiles int
	// OpenFiles is how many sealed files all stores together may keep open.
	OpenFiles int
}

// RemoveIfExists removes a file that may already be gone.
func RemoveIfExists(dir Dir, name string) error {
	if err := dir.Remove(name); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// IsFull reports whether an error means that the disk, or the user's quota, is full.
func IsFull(err error) bool { return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) }

// File is an open file. Close may race with ReadAt, which then gives
// fs.ErrClosed.
type File interface {
	io.ReaderAt
	io.WriterAt
	io.Closer
	Size() (int64, error)
	Truncate(size int64) error
	// Allocate extends the file from its current size to end with zeros for
	// which the disk has reserved room.
	Allocate(size, end int64) error
	// Sync makes the contents durable, those written through a mapping too.
	Sync() error
	// IsUnlinked reports whether the file's name is known to lead to it no longer.
	// Writes and syncs still succeed then, but nobody will find what they stored.
	IsUnlinked() bool
	// FlushesOnFault reports whether a write fault on one mapped page can write-protect
	// another. A full btrfs does that to find room, so one instruction that stores to
	// two pages may fault on each in turn, for ever.
	FlushesOnFault() bool

	// Map shares the first length bytes with the page cache. The length may
	// exceed the size, and the mapping outlives Close. Where there are no
	// mappings it gives errors.ErrUnsupported. ENOMEM may pass.
	Map(length int, writable bool) (Mapping, error)
	// Overlay replaces a range of memory from [NewMemory] with a private mapping of
	// the file at offset, which lets the kernel evict it. Writes to the memory never
	// reach the file. After any error but [ErrMemoryLost] the memory is as it was.
	Overlay(memory Mapping, from, to int, offset int64) error
}

// ErrMemoryLost means that some addresses of a Mapping may no longer be its own.
// It must not be used again.
var ErrMemoryLost = errors.New("the system failed halfway through replacing a mapping")

// Mapping is memory outside the Go heap. Any access to a file's mapping can
// fault, so it belongs under [CatchFault].
//
// Readers do not announce themselves. Instead, the addresses stay reserved for
// as long as the Mapping is reachable: after Revoke a late reader of a file
// faults, and never sees unrelated memory. Keep the Mapping alive while using its bytes.
type Mapping interface {
	Bytes() []byte
	// Populate is a hint that the range is about to be written. A range of whole
	// huge pages asks for such pages.
	Populate(from, to int)
	// Prefault is Populate for a range that is needed later. It does not wait, and leaves a
	// file's pages clean. A fresh huge page can take milliseconds in a virtual machine.
	Prefault(from, to int)
	// Evict is a hint that the range of a file's mapping has gone cold.
	Evict(from, to int)
	// Lock keeps a range from being paged out until Revoke.
	Lock(from, to int) error
	// Revoke gives the memory, or the file, back at once. The addresses follow when
	// the Mapping is unreachable, so the caller should let go of it.
	Revoke()
}
