//go:build (!amd64 && !arm64) || purego

package simd

import (
	"sync/atomic"
	"unsafe"
)

// Match returns one bit for each lane that equals want, which must not be
// zero, and one bit for each lane that is zero.
func Match(lanes *[Lanes]atomic.Uint32, want uint32) (equal, zero uint32) {
	return matchPortable(lanes, want)
}

// Checksum continues the CRC-32C seed over data.
func Checksum(seed uint32, data []byte) uint32 { return checksumPortable(seed, data) }

// Prefetch starts loading the cache line at p. It never faults.
func Prefetch(unsafe.Pointer) {}

// PrefetchRange is [Prefetch] for the lines of n bytes, of which there is at least one.
func PrefetchRange(unsafe.Pointer, int) {}
