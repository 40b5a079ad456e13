package machine

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

func TestDirtiedBytesIncludeEachRewriteOfAMapping(t *testing.T) {
	const size, rewrites = 1 << 20, 3
	dirtied := func() float64 {
		used, err := ReadUsage()
		if err != nil {
			t.Skip("this kernel does not count:", err)
		}
		return used.DirtiedBytes
	}
	file, err := os.Create(filepath.Join(t.TempDir(), "mapped"))
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, file.Close()) })
	before := dirtied()
	_, err = file.Write(make([]byte, size))
	require.NoError(t, err)
	require.NoError(t, Fdatasync(file))
	if dirtied()-before < size {
		t.Skip("the temporary folder is not on a disk")
	}
	mapped, err := unix.Mmap(int(file.Fd()), 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, unix.Munmap(mapped)) })

	before = dirtied()
	for range rewrites {
		clear(mapped)
		require.NoError(t, Fdatasync(file))
	}

	assert.GreaterOrEqual(t, dirtied()-before, float64(rewrites*size))
}
