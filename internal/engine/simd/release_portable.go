//go:build !amd64 || purego || race

package simd

import "sync/atomic"

// Release32 is Store for a word that has one writer. Whoever loads the value also
// sees all that the writer stored before, but later loads may pass it.
func Release32(word *atomic.Uint32, value uint32) { word.Store(value) }

// Release64 is [Release32] for a longer word.
func Release64(word *atomic.Uint64, value uint64) { word.Store(value) }

// Increment is Add for a word that has one writer. Stores keep their order around it.
func Increment(word *atomic.Uint64) {
	word.Add(1)
	word.Load() // On early arm64, plain stores after an Add may otherwise pass it.
}
