//go:build !purego

package simd

import (
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/cpu"
)

// Beyond this length hash/crc32, which runs three streams at once, wins.
const shortChecksum = 512

// Match returns one bit for each lane that equals want, which must not be
// zero, and one bit for each lane that is zero. It also starts loading the two
// cache lines after the lanes, where the index keeps their pointers.
func Match(lanes *[Lanes]atomic.Uint32, want uint32) (equal, zero uint32) {
	if cpu.X86.HasAVX2 {
		return matchAVX2(lanes, want)
	}
	return matchPortable(lanes, want)
}

// Checksum continues the CRC-32C seed over data.
func Checksum(seed uint32, data []byte) uint32 {
	if len(data) <= shortChecksum && cpu.X86.HasSSE42 {
		return checksumSSE42(seed, data)
	}
	return checksumPortable(seed, data)
}

// Prefetch starts loading the cache line at p. It never faults.
//
//go:noescape
func Prefetch(p unsafe.Pointer)

//go:noescape
func matchAVX2(lanes *[Lanes]atomic.Uint32, want uint32) (equal, zero uint32)

//go:noescape
func checksumSSE42(seed uint32, data []byte) uint32
