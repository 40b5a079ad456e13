package datalog

import (
	"encoding/binary"
	"math"
	"math/bits"

	"github.com/candystore/candystore/internal/engine/simd"
)

// Kind says what a record does.
type Kind uint8

// The kinds of record.
const (
	Put       Kind = 1 // gives a key its value
	Tombstone Kind = 2 // removes a key
	Clear     Kind = 3 // removes every older key of a namespace
	Manifest  Kind = 4 // lists the data files; the log's own bookkeeping
	Lost      Kind = 5 // stands in for a damaged put; see Log.LostRecord

	lastKind = Lost
)

// Record is one change. On disk, with integers little-endian:
//
//	+---------+------+-----------+---------+-----------+-----------+-----+-------+
//	| CRC-32C | type | namespace | key len | value len | [expires] | key | value |
//	|    4    |  1   |  uvarint  | uvarint |  uvarint  |    [8]    |     |       |
//	+---------+------+-----------+---------+-----------+-----------+-----+-------+
//
// The type is the kind and two flags. The checksum covers all that follows it,
// and is seeded with the store, the file and the offset, so the same bytes
// anywhere else are not a record.
type Record struct {
	Kind       Kind
	More       bool // the commit goes on in the next record
	Namespace  uint32
	Expires    int64 // Unix nanoseconds; zero for never
	Key, Value []byte

	At Location // set by Append, Reader and Scanner
}

const (
	flagMore    = 0x80
	flagExpires = 0x40
	kindMask    = 0x3f

	checksumSize = 4
	expiresSize  = 8
	minFrameSize = checksumSize + 1 + 3
	maxFrameSize = checksumSize + 1 + 3*binary.MaxVarintLen32 + expiresSize

	// These leave room above the public limits for what a structure adds.
	maxKeySize   = 32 << 10
	maxValueSize = 128 << 20
)

// Size returns the record's size on disk.
func (r *Record) Size() int {
	size := minFrameSize + len(r.Key) + len(r.Value)
	if r.Namespace|uint32(len(r.Key)|len(r.Value)) >= 0x80 {
		size += extraBytes(r.Namespace) + extraBytes(uint32(len(r.Key))) + extraBytes(uint32(len(r.Value)))
	}
	if r.Expires != 0 {
		size += expiresSize
	}
	return size
}

// extraBytes returns how many bytes the uvarint of n takes beyond the first.
func extraBytes(n uint32) int { return (bits.Len32(n|1) - 1) / 7 }

// encode writes the record at the start of dst and returns its size.
func (r *Record) encode(dst []byte, seed uint32) int {
	n := r.encodeBody(dst)
	binary.LittleEndian.PutUint32(dst, simd.Checksum(seed, dst[checksumSize:n]))
	return n
}

// encodeBody is encode without the checksum.
func (r *Record) encodeBody(dst []byte) int {
	flags := byte(r.Kind)
	if r.More {
		flags |= flagMore
	}
	n := minFrameSize
	if keySize, valueSize := uint32(len(r.Key)), uint32(len(r.Value)); r.Namespace|keySize|valueSize < 0x80 && r.Expires == 0 {
		binary.LittleEndian.PutUint32(dst[checksumSize:], shortFrame(flags, r.Namespace, keySize, valueSize))
	} else {
		n = r.encodeLongFrame(dst, flags)
	}
	n += copy(dst[n:], r.Key)
	return n + copy(dst[n:], r.Value)
}

// shortFrame returns what follows the checksum if no field needs a second byte.
func shortFrame(flags byte, namespace, keySize, valueSize uint32) uint32 {
	return uint32(flags) | namespace<<8 | keySize<<16 | valueSize<<24
}

// fillsExactly reports whether b claims to be one put with a short frame, and nothing more. A caller
// that takes its lengths from b's own has them ready before the record arrives from memory.
func fillsExactly(b []byte, namespace uint32, keySize int) bool {
	valueSize := uint32(len(b) - minFrameSize - keySize)
	return namespace|uint32(keySize)|valueSize < 0x80 &&
		binary.LittleEndian.Uint32(b[checksumSize:])&^flagMore == shortFrame(byte(Put), namespace, uint32(keySize), valueSize)
}

func (r *Record) encodeLongFrame(dst []byte, flags byte) int {
	n := checksumSize + 1
	n += binary.PutUvarint(dst[n:], uint64(r.Namespace))
	n += binary.PutUvarint(dst[n:], uint64(len(r.Key)))
	n += binary.PutUvarint(dst[n:], uint64(len(r.Value)))
	if r.Expires != 0 {
		flags |= flagExpires
		binary.LittleEndian.PutUint64(dst[n:], uint64(r.Expires))
		n += expiresSize
	}
	dst[checksumSize] = flags
	return n
}

// frame is the layout that a record claims, before its checksum is verified.
type frame struct {
	namespace       uint32
	key, value, end int // offsets in the record
}

// parseFrame reads the start of a record. Its end is zero if these bytes
// cannot be one.
func parseFrame(b []byte) frame {
	if len(b) < minFrameSize || b[checksumSize]&kindMask == 0 {
		return frame{}
	}
	word := binary.LittleEndian.Uint32(b[checksumSize:])
	if word&(0x80808000|flagExpires) != 0 {
		return parseLongFrame(b)
	}
	value := minFrameSize + int(byte(word>>16))
	return frame{uint32(byte(word >> 8)), minFrameSize, value, value + int(word>>24)}
}

// parseLongFrame takes only the form that encode writes, since Size tells where a record ends.
func parseLongFrame(b []byte) frame {
	var fields [3]uint64
	n := checksumSize + 1
	for i := range fields {
		field, width := binary.Uvarint(b[n:])
		if width <= 0 || width > binary.MaxVarintLen32 || width > 1 && b[n+width-1] == 0 {
			return frame{}
		}
		fields[i], n = field, n+width
	}
	namespace, keySize, valueSize := fields[0], fields[1], fields[2]
	if namespace > math.MaxUint32 || keySize > maxKeySize || valueSize > maxValueSize {
		return frame{}
	}
	if b[checksumSize]&flagExpires != 0 {
		if len(b) >= n+expiresSize && binary.LittleEndian.Uint64(b[n:]) == 0 {
			return frame{}
		}
		n += expiresSize
	}
	return frame{uint32(namespace), n, n + int(keySize), n + int(keySize+valueSize)}
}

func (f frame) intact(b []byte, seed uint32) bool {
	return f.end != 0 && f.end <= len(b) && binary.LittleEndian.Uint32(b) == simd.Checksum(seed, b[checksumSize:f.end])
}

func (f frame) hasKey(b []byte, namespace uint32, key []byte) bool {
	return f.end != 0 && f.namespace == namespace && f.value <= len(b) && string(b[f.key:f.value]) == string(key) && Kind(b[checksumSize]&kindMask) == Put
}

func (f frame) expires(b []byte) int64 {
	if b[checksumSize]&flagExpires == 0 {
		return 0
	}
	return int64(binary.LittleEndian.Uint64(b[f.key-expiresSize:]))
}

// decode fills r with views of b, and reports whether b starts with an intact
// record of that frame.
func (r *Record) decode(b []byte, f frame, seed uint32) bool {
	if !f.intact(b, seed) {
		return false
	}
	flags := b[checksumSize]
	r.Kind, r.More, r.Namespace, r.Expires = Kind(flags&kindMask), flags&flagMore != 0, f.namespace, f.expires(b)
	r.Key, r.Value = b[f.key:f.value:f.value], b[f.value:f.end:f.end] // An append must not reach the next record.
	return true
}

// Horizon returns the position before which a tombstone or a clear hides
// records. That is its own position, until compaction moves it and writes the
// original into its value.
func (r *Record) Horizon(in *File) Position {
	if len(r.Value) == horizonSize {
		return Position(binary.LittleEndian.Uint64(r.Value))
	}
	return positionAt(in.Ordinal, r.At.offset())
}

// SetHorizon prepares a tombstone or a clear for being moved.
func (r *Record) SetHorizon(p Position) {
	r.Value = binary.LittleEndian.AppendUint64(nil, uint64(p))
}

const horizonSize = 8
