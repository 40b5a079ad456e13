package ycsb

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/candystore/candystore/bench/internal/dataset"
)

func TestATraceFollowsTheLawAndTheMix(t *testing.T) {
	const keys, length = 1000, 200_000
	counts, writes := make([]float64, keys), 0.0
	for _, r := range Trace(1, keys, length) {
		counts[dataset.Serial(r.Key[:])]++
		if (Workload{Updates: 5}).Writes(&r) {
			writes++
		}
	}

	assert.InEpsilon(t, 0.05*length, writes, 0.05)
	assert.Less(t, counts[0], slices.Max(counts), "the ranks are scrambled")
	slices.Sort(counts)
	slices.Reverse(counts)
	for _, rank := range []float64{1, 2, 10, 100} {
		assert.InEpsilon(t, length*math.Pow(rank, -Theta)/newZipfian(keys).zeta, counts[int(rank)-1], 0.15, "rank %v", rank)
	}
}
