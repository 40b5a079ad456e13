package index

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/internal/engine/datalog"
)

// A reader that races with the writer may see every slot in use, and hashes of no row.
func TestSortSlotsSortsAFullRowWhateverItsHashes(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 500 {
		low := Hash(random.Uint64N(uint64(HashEnd)))
		high := min(low+1<<random.IntN(41), HashEnd)
		slots := make([]Slot, min(random.IntN(2*RowSlots), RowSlots))
		for i := range slots {
			slots[i] = Slot{low + Hash(random.Uint64N(uint64(high-low))), datalog.Location(i)}
			if random.IntN(50) == 0 {
				slots[i].Hash = Hash(random.Uint64N(uint64(HashEnd)))
			}
		}
		want := slices.Clone(slots)
		slices.SortStableFunc(want, func(a, b Slot) int { return cmp.Compare(a.Hash, b.Hash) })
		sortSlots(slots, low, high)
		require.Equal(t, want, slots)
	}
}
