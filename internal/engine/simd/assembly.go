//go:build (amd64 || arm64) && !purego

package simd

import (
	"sync/atomic"
	"unsafe"
)

// Match returns one bit for each lane that equals want, which must not be
// zero, and one bit for each lane that is zero.
//
//go:noescape
func Match(lanes *[Lanes]atomic.Uint32, want uint32) (equal, zero uint32)

// Checksum continues the CRC-32C seed over data.
//
//go:noescape
func Checksum(seed uint32, data []byte) uint32

// Prefetch starts loading the cache line at p. It never faults.
//
//go:noescape
func Prefetch(p unsafe.Pointer)

// PrefetchRange is [Prefetch] for the lines of n bytes, of which there is at least one.
//
//go:noescape
func PrefetchRange(p unsafe.Pointer, n int)
