package datalog

import (
	"encoding/binary"
	"fmt"
	"runtime"
	"runtime/debug"
	"sync"
	"unsafe"

	"github.com/candystore/candystore/internal/engine/simd"
	"github.com/candystore/candystore/internal/engine/vfs"
	"github.com/candystore/candystore/internal/errs"
)

var buffers = sync.Pool{New: func() any { return new([]byte) }}

// Reader reads single records without taking a lock. The zero value is ready,
// and must be closed.
//
// A read may fault, and may fail because the record's file was retired after
// the caller learned its location.
type Reader struct {
	// Record is the last one read. Its bytes may be mapped memory, and are valid
	// until the next call.
	Record Record
	// BySyscall avoids the mappings. After a fault it finds out the real cause.
	BySyscall bool

	view   *view
	buffer *[]byte
}

// Read fills r.Record, checksum verified.
func (r *Reader) Read(l *Log, at Location) error {
	f, b, err := r.fetch(l, at, at.sizeHint())
	if err != nil {
		return err
	}
	if !r.Record.decode(b, parseFrame(b), f.seed(at.offset())) {
		return badRecord(positionAt(f.Ordinal, at.offset()))
	}
	switch r.Record.At = at; {
	case r.Record.Kind == Lost:
		return r.Record.LostDamage()
	case r.Record.Kind > lastKind:
		return unknownKind(r.Record.Kind, positionAt(f.Ordinal, at.offset()))
	}
	return nil
}

// HasKey reports whether the record is that of a key. A match spares reading
// the value. A mismatch counts only if the record is intact.
func (r *Reader) HasKey(l *Log, at Location, namespace uint32, key []byte) (bool, error) {
	_, b, err := r.fetch(l, at, min(at.sizeHint(), maxFrameSize+len(key)))
	if err != nil {
		return false, err
	}
	f := parseFrame(b)
	if f.hasKey(b, namespace, key) {
		return true, nil
	}
	return false, r.Read(l, at)
}

// Head is a record without its value. No checksum vouches for it.
type Head struct {
	Key       []byte // valid until the Reader's next call
	ValueSize int
	Expires   int64
}

// Head reads the start of a record.
func (r *Reader) Head(l *Log, at Location) (Head, error) {
	file, b, err := r.fetch(l, at, min(at.sizeHint(), maxFrameSize+maxKeySize))
	if err != nil {
		return Head{}, err
	}
	f := parseFrame(b)
	if f.end == 0 || f.value > len(b) || f.end > at.sizeHint() {
		return Head{}, badRecord(positionAt(file.Ordinal, at.offset()))
	}
	return Head{b[f.key:f.value], f.end - f.value, f.expires(b)}, nil
}

// fetch returns n bytes from a location, or as many as the file has.
func (r *Reader) fetch(l *Log, at Location, n int) (*File, []byte, error) {
	f := l.byNumber[at.file()].Load()
	if f == nil {
		return nil, nil, errRetired
	}
	offset := at.offset()
	v := f.view.Load()
	if v != nil && v.covers(offset, n) && !r.BySyscall {
		r.view = v
		return f, v.data[offset : offset+n], nil
	}
	b, err := r.fetchCold(l, f, offset, n)
	if v != nil {
		v.unread.remove(offset, offset+len(b))
	}
	return f, b, err
}

func (r *Reader) fetchCold(l *Log, f *File, offset, n int) ([]byte, error) {
	if r.buffer == nil {
		r.buffer = buffers.Get().(*[]byte)
	}
	if len(*r.buffer) < n {
		*r.buffer = make([]byte, max(n, 4<<10))
	}
	n, err := l.readAt(f, (*r.buffer)[:n], offset)
	return (*r.buffer)[:n], err
}

// Close ends the use of r.Record. The Reader may be used again.
func (r *Reader) Close() {
	runtime.KeepAlive(r.view)
	if r.buffer != nil {
		r.returnBuffer()
	}
}

func (r *Reader) returnBuffer() {
	if len(*r.buffer) <= maxScratch {
		buffers.Put(r.buffer)
	}
	r.buffer = nil
}

// mappedAt returns a record's bytes if they are mapped, and otherwise nil. The caller
// keeps the view alive.
func (l *Log) mappedAt(at Location) (b []byte, seed uint32, v *view) {
	if file := l.byNumber[at.file()].Load(); file != nil {
		offset, n := at.offset(), at.sizeHint()
		if v = file.view.Load(); v != nil && v.covers(offset, n) {
			return v.data[offset : offset+n], file.seed(offset), v
		}
	}
	return nil, 0, nil
}

// AppendValue is the fast path for a record that is mapped, intact and of
// that key. For any other, or on a fault, ok is false.
func (l *Log) AppendValue(dst []byte, at Location, namespace uint32, key []byte) (_ []byte, expires int64, ok bool) {
	b, seed, v := l.mappedAt(at)
	if b == nil {
		return nil, 0, false
	}
	prefetch(b, 2<<10)
	var fault error
	defer vfs.CatchFault(debug.SetPanicOnFault(true), &fault)
	if value := minFrameSize + len(key); fillsExactly(b, namespace, len(key)) {
		if string(b[minFrameSize:value]) == string(key) && binary.LittleEndian.Uint32(b) == simd.Checksum(seed, b[checksumSize:]) {
			dst = append(dst, b[value:]...)
			ok = true // Only now, since the copy may fault.
		}
	} else if f := parseFrame(b); f.intact(b, seed) && f.hasKey(b, namespace, key) {
		dst = append(dst, b[f.value:f.end]...)
		expires, ok = f.expires(b), true
	}
	runtime.KeepAlive(v)
	return dst, expires, ok
}

// Holds is the fast path of HasKey. If it returns false the caller must still call
// HasKey: the record may just be unmapped.
func (l *Log) Holds(at Location, namespace uint32, key []byte) (ok bool) {
	b, _, v := l.mappedAt(at)
	if b == nil {
		return false
	}
	prefetch(b, minFrameSize+len(key))
	var fault error
	defer vfs.CatchFault(debug.SetPanicOnFault(true), &fault)
	ok = parseFrame(b).hasKey(b, namespace, key)
	runtime.KeepAlive(v)
	return ok
}

// Prefetch starts loading a record into the processor's cache, and reports whether it is mapped.
func (l *Log) Prefetch(at Location) bool {
	b, _, _ := l.mappedAt(at)
	if len(b) > 0 {
		prefetch(b, 256) // Many records are asked for at once.
	}
	return len(b) > 0
}

// prefetch asks for all lines of a record together, up to a limit. The processor
// would learn of most of them only from the first.
func prefetch(b []byte, limit int) {
	simd.PrefetchRange(unsafe.Pointer(unsafe.SliceData(b)), min(len(b), limit))
}

func badRecord(p Position) error {
	return &Damage{File: fileName(p.Ordinal()), Offset: int64(p.Offset()), Reason: "bad record"}
}

func cutShort(ordinal uint32, size int64, want int) error {
	return fmt.Errorf("%w: %s has %d bytes of the %d that were written", errs.ErrCorrupt, fileName(ordinal), size, want)
}
