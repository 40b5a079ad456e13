//go:build !purego

package simd

import (
	"runtime"

	"golang.org/x/sys/cpu"
)

// Every arm64 processor has NEON, and all of Apple's have the CRC instructions.
var useCRC32 = cpu.ARM64.HasCRC32 || runtime.GOOS == "darwin"
