package datalog

import (
	"encoding/binary"

	"github.com/candystore/candystore/internal/engine/simd"
)

// This file is Append in two steps, for one record that can go through the mapping. All
// of it is writer only, and may fault. After a fault the log is as it was.

// Staged is a record that lies beyond the tail, and lacks only its checksum.
type Staged struct {
	size     int
	checksum uint32
}

// Stage does most of the work of an append, or reports that the record needs Append. Commit or Unstage must come next.
func (l *Log) Stage(r *Record) (_ Staged, ok bool) {
	a, size := &l.active, r.Size()
	end := a.size + size
	if end > a.ready || !l.appendsByMapping(end) || l.failure.Load() != nil {
		return Staged{}, false
	}
	dst := a.window[a.size:end]
	r.encodeBody(dst)
	return Staged{size, simd.Checksum(a.seed(a.size), dst[checksumSize:])}, true
}

// Unstage erases a record.
func (l *Log) Unstage(s Staged) { clear(l.active.window[l.active.size:][:s.size]) }

// Commit ends the append, and sets the record's At.
func (l *Log) Commit(r *Record, s Staged) {
	a := &l.active
	binary.LittleEndian.PutUint32(a.window[a.size:], s.checksum)
	r.At = locationOf(a.Ordinal, a.size, s.size)
	a.noteExpiry(r.Expires)
	l.advance(s.size)
}
