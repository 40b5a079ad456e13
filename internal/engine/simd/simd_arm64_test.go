//go:build !purego

package simd

import "testing"

func TestTheChecksumAgreesWithoutItsInstructions(t *testing.T) {
	t.Logf("the other tests use the CRC instructions: %v", useCRC32)
	defer func(was bool) { useCRC32 = was }(useCRC32)
	useCRC32 = false
	TestChecksumIsCRC32CAtEveryLengthAndAlignment(t)
}
