package dataset

import (
	"bytes"
	"encoding/binary"
)

// A long value is its key, a stamp that its writer chose, and filler that
// depends on both. A reader can thus check every byte without knowing which of
// several writers came last.
const (
	longHeader = Size + 8
	// MaxLong is the greatest size of a long value.
	MaxLong = 1 << 10
	// Few enough that the filler stays in the processor's cache.
	fillerStarts = 1 << 10
)

var filler = func() (random []byte) {
	for i := range uint64(fillerStarts+MaxLong) / 8 {
		random = binary.LittleEndian.AppendUint64(random, mix(i))
	}
	return random
}()

// FillLong makes value the long value of key with that stamp.
func FillLong(value, key []byte, stamp uint64) {
	copy(value, key)
	binary.LittleEndian.PutUint64(value[Size:], stamp)
	copy(value[longHeader:], fillerOf(key, stamp))
}

// CheckLong reports whether value is a long value of that key and size, and
// returns its stamp.
func CheckLong(value, key []byte, size int) (stamp uint64, ok bool) {
	if len(value) != size || !bytes.Equal(value[:Size], key) {
		return 0, false
	}
	stamp = binary.LittleEndian.Uint64(value[Size:])
	return stamp, bytes.HasPrefix(fillerOf(key, stamp), value[longHeader:])
}

func fillerOf(key []byte, stamp uint64) []byte {
	return filler[mix(binary.LittleEndian.Uint64(key)^stamp)%fillerStarts:]
}
