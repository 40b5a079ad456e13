package datalog

import (
	"fmt"
	"math/bits"
)

// Position is a place in the log: a file's ordinal and an offset in that file.
// Positions compare in the order of writing.
type Position uint64

func positionAt(ordinal uint32, offset int) Position { return Position(ordinal)<<32 | Position(offset) }

// Ordinal returns the ordinal of the position's file.
func (p Position) Ordinal() uint32 { return uint32(p >> 32) }

// Offset returns the position's offset in its file.
func (p Position) Offset() int { return int(uint32(p)) }

func (p Position) String() string {
	return fmt.Sprintf("%s at offset %d", fileName(p.Ordinal()), p.Offset())
}

// Location is what the index keeps of a record, in [LocationBits] bits. No
// record has a location below 2.
//
//	| file number: 16 | offset: 30 | size hint: 10 |
//
// The file number is the low bits of the ordinal; rotation skips an ordinal
// whose number is in use. The size hint is a small floating-point number, exact
// up to 64 bytes and beyond that at most 1/32 too high, so one read fetches the
// whole record.
type Location uint64

const (
	fileBits     = 16
	offsetBits   = 30
	hintBits     = 10
	mantissaBits = 5

	// LocationBits is the width of a [Location].
	LocationBits = fileBits + offsetBits + hintBits
	// MaxFileSize is the most that one data file can hold.
	MaxFileSize = 1 << offsetBits

	maxFiles = 1 << fileBits
)

func locationOf(ordinal uint32, offset, size int) Location {
	exponent := max(0, bits.Len(uint(size-1))-mantissaBits-1)
	hint := exponent<<mantissaBits + (size-1)>>exponent + 1
	return Location(uint16(ordinal))<<(offsetBits+hintBits) | Location(offset)<<hintBits | Location(hint)
}

func (at Location) file() uint16 { return uint16(at >> (offsetBits + hintBits)) }

func (at Location) offset() int { return int(at >> hintBits & (1<<offsetBits - 1)) }

func (at Location) sizeHint() int {
	hint := int(at & (1<<hintBits - 1))
	exponent := uint(max(0, (hint-1)>>mantissaBits-1))
	return (hint - int(exponent<<mantissaBits)) << (exponent & 31)
}
