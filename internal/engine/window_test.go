package engine

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/internal/engine/vfs/simfs"
)

func TestOnlyAStoreThatOutgrowsItsWindowFirstReadsAMappedPageBySystemCall(t *testing.T) {
	for resident, wantFirst := range map[int64]int{3 * minFileSize: 1, 1 << 30: 0} {
		fsys, options := simfs.New(), manual()
		options.ResidentBytes = resident
		s := openSim(t, fsys, options)
		fill(t, s.Raw(), 0, 5000, 150)
		require.NoError(t, s.Close())
		s = openSim(t, fsys, options)

		reads := 0
		fsys.OnStep(func(step simfs.Step) error {
			reads += count(step.Op == "readat")
			return nil
		})
		for _, want := range []int{wantFirst, 0} {
			reads = 0
			value, err := appendGet(s.Raw(), nil, keyOf(4500))
			require.NoError(t, err)
			assert.Equal(t, valueOf(4500, 150), value)
			assert.Equal(t, want, reads, "with %d bytes", resident)
		}
	}
}
