// Package vfs is the seam between the engine and the operating system. Every
// file access, mappings included, goes through [FS], so a test can make any
// step fail or be the last before a crash.
package vfs

import "io"

// HugePage is the size of a huge page on common systems.
const HugePage = 2 << 20

// Mode says how to open a file.
type Mode int

// The modes of [FS.Open].
const (
	Read   Mode = iota // an existing file, for reading
	Write              // an existing file, for reading and writing
	Create             // a file that must not exist yet
)

// FS is a file system. A change to a folder survives a power cut only after
// SyncDir, and a change to a file only after its Sync.
type FS interface {
	// MakeDir creates dir and any missing parents.
	MakeDir(dir string) error
	// Lock takes the folder's lock, or gives errs.ErrLocked at once. The lock
	// ends with the process.
	Lock(dir string, shared bool) (io.Closer, error)
	// List returns the names in dir, sorted.
	List(dir string) ([]string, error)
	SyncDir(dir string) error

	Open(path string, mode Mode) (File, error)
	Rename(from, to string) error
	Remove(path string) error
}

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

	// Map shares the first length bytes with the page cache. The length may
	// exceed the size, and the mapping outlives Close. Where there are no
	// mappings it gives errors.ErrUnsupported.
	Map(length int, writable bool) (Mapping, error)
	// Overlay replaces memory from [NewMemory] with a private mapping of the
	// file at offset, which lets the kernel evict it. Writes to the memory never
	// reach the file. It may give errors.ErrUnsupported.
	Overlay(memory []byte, offset int64) error
}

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
	// Evict is a hint that the range of a file's mapping has gone cold.
	Evict(from, to int)
	// Revoke gives the memory, or the file, back at once.
	Revoke()
}
