//go:build !purego && !race

package simd

import (
	"sync/atomic"
	"unsafe"
)

// Release32 is Store for a word that has one writer. Whoever loads the value also
// sees all that the writer stored before, but later loads may pass it.
//
// A plain move does that on amd64, and the compiler keeps stores in order. Store
// would be an exchange, which waits for every cache miss before it.
func Release32(word *atomic.Uint32, value uint32) { *(*uint32)(unsafe.Pointer(word)) = value }

// Release64 is [Release32] for a longer word.
func Release64(word *atomic.Uint64, value uint64) { *(*uint64)(unsafe.Pointer(word)) = value }

// Increment is Add for a word that has one writer. Stores keep their order around it.
func Increment(word *atomic.Uint64) { Release64(word, word.Load()+1) }
