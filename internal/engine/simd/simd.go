// Package simd holds the few operations that are worth writing in assembly.
//
// Each has a portable twin, which runs on processors other than amd64 and arm64, and
// under the purego build tag. The tests hold the twins equal.
package simd

import (
	"hash/crc32"
	"sync/atomic"
)

// Lanes is the number of signatures that [Match] compares at once: one cache line.
const Lanes = 16

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func matchPortable(lanes *[Lanes]atomic.Uint32, want uint32) (equal, zero uint32) {
	for i := range lanes {
		switch lanes[i].Load() {
		case want:
			equal |= 1 << i
		case 0:
			zero |= 1 << i
		}
	}
	return equal, zero
}

func checksumPortable(seed uint32, data []byte) uint32 {
	return crc32.Update(seed, castagnoli, data)
}
