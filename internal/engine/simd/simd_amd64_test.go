//go:build !purego

package simd

import "testing"

func TestEveryLesserInstructionSetAgrees(t *testing.T) {
	for _, use := range []*bool{&useAVX512, &useAVX2, &useSSE42} {
		defer func(was bool) { *use = was }(*use)
		*use = false
		TestMatchReportsEqualAndZeroLanes(t)
		TestChecksumIsCRC32CAtEveryLengthAndAlignment(t)
	}
}
