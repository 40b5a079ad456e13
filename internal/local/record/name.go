// Package record is what queues, lists and caches are written with: records of numbers
// under short names, and ways to run operations on them.
package record

import (
	"encoding/binary"
	"fmt"

	"github.com/candystore/candystore/internal/engine"
	"github.com/candystore/candystore/internal/errs"
)

// Name is the key of one of a structure's own records: a tag for its sort, and
// then a number as a signed varint.
type Name struct {
	Tag    byte
	Number int64
}

// KeyRoom is memory for a Name's key, which can stay on the stack.
type KeyRoom [1 + binary.MaxVarintLen64]byte

// Key returns the name's key.
func (n Name) Key(room *KeyRoom) []byte {
	room[0] = n.Tag
	return room[:1+binary.PutVarint(room[1:], n.Number)]
}

// ParseName undoes Key.
func ParseName(key []byte) (Name, bool) {
	if len(key) < 2 {
		return Name{}, false
	}
	number, width := binary.Varint(key[1:])
	return Name{key[0], number}, width == len(key)-1
}

// Broken returns the error for a record that contradicts the rest of its structure.
func (n Name) Broken() error {
	return fmt.Errorf("%w: its record %c%d is missing or wrong", errs.ErrCorrupt, n.Tag, n.Number)
}

// GetInts reads a record of signed varints. Fields beyond its end become zero.
func (n Name) GetInts(e engine.Editor, fields ...*int64) (found bool, err error) {
	b, found, err := n.Get(e)
	if !ParseInts(b, fields...) {
		return false, n.Broken()
	}
	return found, err
}

// ParseInts is GetInts for a value that is at hand, and reports whether it is well formed.
func ParseInts(b []byte, fields ...*int64) bool {
	_, ok := CutInts(b, fields...)
	return ok
}

// CutInts is ParseInts, and also returns the bytes after the last field.
func CutInts(b []byte, fields ...*int64) (rest []byte, ok bool) {
	for _, field := range fields {
		*field = 0
		if len(b) > 0 {
			n, width := binary.Varint(b)
			if width <= 0 {
				return nil, false
			}
			*field, b = n, b[width:]
		}
	}
	return b, true
}

// AppendInts appends fields as signed varints.
func AppendInts(b []byte, fields ...*int64) []byte {
	for _, field := range fields {
		b = binary.AppendVarint(b, *field)
	}
	return b
}

// PutInts writes a record of signed varints, without the zeros at its end.
func (n Name) PutInts(e engine.Editor, fields ...*int64) {
	for len(fields) > 0 && *fields[len(fields)-1] == 0 {
		fields = fields[:len(fields)-1]
	}
	n.Put(e, AppendInts(e.Scratch(), fields...))
}

// Get is as on [engine.Editor].
func (n Name) Get(e engine.Editor) (value []byte, found bool, err error) {
	var room KeyRoom
	return e.Get(n.Key(&room))
}

// Put is as on [engine.Editor].
func (n Name) Put(e engine.Editor, value []byte) {
	var room KeyRoom
	e.Put(n.Key(&room), value)
}

// Delete removes the record.
func (n Name) Delete(e engine.Editor) {
	var room KeyRoom
	e.Delete(n.Key(&room))
}

// Stat is as on [engine.Editor].
func (n Name) Stat(e engine.Editor) (engine.Info, error) {
	var room KeyRoom
	return e.Stat(n.Key(&room))
}

// lookAhead is how many names PrefetchNext asks for at once.
const lookAhead = 8

// PrefetchNext is a hint that the name is in use, and those after it soon will be.
func (n Name) PrefetchNext(e engine.Editor) {
	if n.Number%lookAhead != 0 {
		return
	}
	// All hashing comes first: between the prefetches, it would make each wait for the last.
	var room KeyRoom
	var hashes [lookAhead]uint64
	for i := range hashes {
		hashes[i] = e.Hash(Name{n.Tag, n.Number + lookAhead + int64(i)}.Key(&room))
	}
	e.Prefetch(hashes[:])
}
