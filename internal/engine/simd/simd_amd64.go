//go:build !purego

package simd

import "golang.org/x/sys/cpu"

// The assembly chooses by these. Processors without VBMI2 slow down for AVX-512.
var (
	useAVX512 = cpu.X86.HasAVX512VBMI2
	useAVX2   = cpu.X86.HasAVX2
	useSSE42  = cpu.X86.HasSSE42
)
