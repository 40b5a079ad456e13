package datalog

import (
	"os"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/internal/engine/vfs/simfs"
)

// A file can be retired between the checksum and the copy. A destination that
// cannot be written faults in that same copy, and needs no race.
func TestAFaultInTheCopyOfAValueIsNoHit(t *testing.T) {
	readOnly, err := syscall.Mmap(-1, 0, os.Getpagesize(), syscall.PROT_READ, syscall.MAP_PRIVATE|syscall.MAP_ANON)
	require.NoError(t, err)
	defer func() { assert.NoError(t, syscall.Munmap(readOnly)) }()

	l, key := createOn(t, simfs.New()), []byte("key")
	for name, size := range map[string]int{"a short frame": 5, "a long frame": 200} {
		records := []Record{{Kind: Put, Key: key, Value: make([]byte, size)}}
		require.NoError(t, l.Append(records))
		value, _, ok := l.AppendValue(nil, records[0].At, 0, key)
		require.True(t, ok, name)
		require.Len(t, value, size, name)

		_, _, ok = l.AppendValue(readOnly[:0], records[0].At, 0, key)
		assert.False(t, ok, name)
	}
}
