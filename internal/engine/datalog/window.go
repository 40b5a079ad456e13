package datalog

import "github.com/candystore/candystore/internal/engine/vfs"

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
}

// mapActive maps the active file up to its limit. A file that cannot be mapped
// is served by system calls.
func (l *Log) mapActive() {
	a := &l.active
	if l.config.ResidentBytes < 0 {
		return
	}
	writable := !l.config.ReadOnly
	a.mapFrom(a.out, max(a.limit, a.size), writable)
	if v := a.view.Load(); v != nil && writable {
		a.mapping, a.window = v.mapping, v.data
	}
}

func (f *File) mapFrom(file vfs.File, length int, writable bool) {
	mapping, err := file.Map(length, writable)
	if err != nil {
		f.unmappable = true
		return
	}
	f.view.Store(&view{data: mapping.Bytes(), mapping: mapping})
}

func (f *File) unmap() {
	if v := f.view.Swap(nil); v != nil {
		v.mapping.Revoke()
	}
}

// slideWindow keeps the newest ResidentBytes of the log mapped, and no more.
func (l *Log) slideWindow() {
	budget, cold := l.config.ResidentBytes, false
	first := len(l.files)
	for first > 0 && budget > 0 && len(l.files)-first < maxMappedFiles {
		first--
		f := l.files[first]
		from := int(max(0, int64(f.size)-budget)) &^ (windowStep - 1)
		cold = !l.show(f, from) || from > 0 || cold
		budget -= int64(f.size)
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

// show maps f from an offset on, and reports whether it could.
func (l *Log) show(f *File, from int) bool {
	if f.view.Load() == nil && !f.unmappable {
		if file, err := l.config.FS.Open(l.path(fileName(f.Ordinal)), vfs.Read); err == nil {
			f.mapFrom(file, f.size, false)
			_ = file.Close() // Nothing was written through it.
		}
	}
	v := f.view.Load()
	if v == nil {
		return false
	}
	if from = min(from, len(v.data)); from != v.from {
		f.view.Store(&view{data: v.data, from: from, mapping: v.mapping})
		if from > v.from {
			v.mapping.Evict(v.from, from)
		}
	}
	return true
}

// HasCold reports whether some reads need a system call, and perhaps the disk.
func (l *Log) HasCold() bool { return l.hasCold.Load() }
