package datalog

import (
	"errors"
	"os"
	"syscall"

	"github.com/candystore/candystore/internal/engine/vfs"
)

const (
	maxMappedFiles = 1024
	// windowStep is how far the window's edge moves at a time within a file.
	windowStep = 64 << 10
)

// view is the mapped part of a file. Data before from is left to pread, since a
// page fault holds up a whole Go processor and a system call does not.
type view struct {
	data    []byte
	from    int
	mapping vfs.Mapping
	unread  pageSet
}

// covers reports whether n bytes from an offset are to be read through the mapping.
func (v *view) covers(offset, n int) bool {
	return offset >= v.from && offset+n <= len(v.data) && (v.unread == nil || !v.unread.hasEither(offset, offset+n-1))
}

// mapFile maps a sealed file whole, and the active one up to its limit. A file that
// cannot be mapped is served by system calls. It gives ENOMEM if the process has no
// room at present.
func (l *Log) mapFile(f *File) error {
	a := &l.active
	file, length, writable := a.out, max(a.limit, a.size), !l.config.ReadOnly
	if f != a.File {
		var err error
		if file, err = l.config.Dir.Open(fileName(f.Ordinal), vfs.Read); err != nil {
			return err
		}
		defer file.Close() //nolint:errcheck // Nothing is written through it.
		length, writable = f.size, false
	} else if !writable {
		length = a.size
	}
	mapping, err := file.Map(length, writable)
	if err != nil {
		f.unmappable = !errors.Is(err, syscall.ENOMEM)
		return err
	}
	v := &view{data: mapping.Bytes(), mapping: mapping}
	if l.Bytes() > l.config.ResidentBytes {
		v.unread = wholePagesBefore(f.size)
	}
	f.view.Store(v)
	if writable {
		a.mapping, a.window = mapping, mapping.Bytes()
		if file.FlushesOnFault() { // Then an append that spans pages takes a system call.
			a.pageBits = -os.Getpagesize()
		}
	}
	return nil
}

func (f *File) unmap() {
	if v := f.view.Swap(nil); v != nil {
		v.mapping.Revoke()
	}
}

// slideWindow keeps the newest ResidentBytes of the log mapped, and no more than
// the store's share of the process allows. The active file is always in the window.
func (l *Log) slideWindow() {
	limits := l.config.Dir.Limits()
	budget, cold, refused := l.config.ResidentBytes, false, false
	first := len(l.files)
	for first > 0 && budget > 0 && len(l.files)-first < max(min(limits.MappedFiles, maxMappedFiles), 1) {
		f := l.files[first-1]
		if limits.MappedBytes -= int64(l.addressesOf(f)); limits.MappedBytes < 0 && f != l.active.File {
			break
		}
		if f.view.Load() == nil && !f.unmappable && !refused {
			refused = errors.Is(l.mapFile(f), syscall.ENOMEM)
		}
		from := int(max(0, int64(f.size)-budget)) &^ (windowStep - 1)
		cold = !f.show(from) || from > 0 || cold
		first, budget = first-1, budget-int64(f.size)
	}
	for _, f := range l.mapped {
		if f.Ordinal < l.files[first].Ordinal {
			f.unmap()
		}
	}
	l.mapped = l.files[first:]
	if cold = cold || first > 0; cold != l.hasCold.Load() {
		l.hasCold.Store(cold)
	}
}

// addressesOf returns the length of a file's mapping, whether or not it has one yet.
func (l *Log) addressesOf(f *File) int {
	if v := f.view.Load(); v != nil {
		return len(v.data)
	}
	if f == l.active.File {
		return max(f.size, l.active.limit)
	}
	return f.size
}

// show lets readers use the file's mapping from an offset on, and reports whether it has one.
func (f *File) show(from int) bool {
	v := f.view.Load()
	if v == nil {
		return false
	}
	if from = min(from, len(v.data)); from != v.from {
		f.view.Store(&view{data: v.data, from: from, mapping: v.mapping, unread: v.unread})
		if from > v.from {
			v.mapping.Evict(v.from, from)
		}
	}
	return true
}

// HasCold reports whether some reads need a system call, and perhaps the disk.
func (l *Log) HasCold() bool { return l.hasCold.Load() }
