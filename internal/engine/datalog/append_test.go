package datalog

import (
	"math/rand/v2"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/internal/engine/vfs"
	"github.com/candystore/candystore/internal/engine/vfs/simfs"
)

func configOn(disk *simfs.FS) Config {
	return Config{Dir: disk.Dir(filepath.FromSlash("/store")), Format: FormatFor(false), FileSize: 5 * vfs.HugePage, ResidentBytes: 1 << 30}
}

func createOn(t *testing.T, disk *simfs.FS) *Log {
	l, err := Create(configOn(disk))
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, l.Abandon()) })
	return l
}

const pageValueSize = 4000

func appendPage(l *Log) error {
	return l.Append([]Record{{Kind: Put, Value: make([]byte, pageValueSize)}})
}

func TestAFileStaysAHugePageAheadOnlyWhileSyncsAreRare(t *testing.T) {
	disk := simfs.New()
	l := createOn(t, disk)
	for l.Bytes() < 2*vfs.HugePage {
		require.NoError(t, appendPage(l))
		if l.Bytes() > vfs.HugePage {
			require.GreaterOrEqual(t, disk.Used()-l.Bytes(), int64(vfs.HugePage))
		}
	}
	for i := 0; l.Bytes() < 4*vfs.HugePage+maxGrowth; i++ {
		if require.NoError(t, appendPage(l)); i%128 == 0 {
			require.NoError(t, l.Sync())
		}
	}
	assert.LessOrEqual(t, disk.Used()-l.Bytes(), int64(maxGrowth))
}

func TestGrowingAheadWastesNoRoomOfANearlyFullDisk(t *testing.T) {
	const capacity = 2*vfs.HugePage + vfs.HugePage/2
	disk := simfs.New()
	disk.SetCapacity(capacity)
	l := createOn(t, disk)
	err := appendPage(l)
	for err == nil {
		err = appendPage(l)
	}
	require.ErrorIs(t, err, syscall.ENOSPC)
	assert.Greater(t, l.Bytes(), int64(capacity-2*pageValueSize))

	require.NoError(t, l.Sync())
	reopened, err := Open(configOn(disk.AfterPowerCut(rand.New(rand.NewPCG(1, 1)))))
	require.NoError(t, err)
	assert.Equal(t, l.Tail(), reopened.Tail())
	assert.NoError(t, reopened.Abandon())
}
