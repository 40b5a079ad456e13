//go:build linux

package candy_test

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/candystore/candystore/candy"
)

// withoutRoot makes file permissions bind the calling test, even if it runs as root.
func withoutRoot(t *testing.T) {
	t.Helper()
	runtime.LockOSThread()
	header := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}
	var before [2]unix.CapUserData
	require.NoError(t, unix.Capget(&header, &before[0]))
	dropped := before
	dropped[0].Effective, dropped[1].Effective = 0, 0
	require.NoError(t, unix.Capset(&header, &dropped[0]))
	t.Cleanup(func() {
		require.NoError(t, unix.Capset(&header, &before[0]))
		runtime.UnlockOSThread()
	})
}

func TestWithoutPermissionAStoreOpensOnlyForReading(t *testing.T) {
	dir := t.TempDir()
	db := open(t, dir, nil)
	fill(t, db, 10)
	require.NoError(t, db.Close())
	files, err := filepath.Glob(filepath.Join(dir, "*"))
	require.NoError(t, err)
	for _, path := range append(files, dir) {
		require.NoError(t, os.Chmod(path, 0o500))
	}
	t.Cleanup(func() { assert.NoError(t, os.Chmod(dir, 0o700)) })
	withoutRoot(t)

	for _, path := range []string{dir, filepath.Join(dir, "new")} {
		_, err = candy.Open(path, &candy.Options{ResetOnInvalid: true})
		require.ErrorIs(t, err, fs.ErrPermission)
	}
	assert.Len(t, contents(t, open(t, dir, &candy.Options{ReadOnly: true})), 10)
}

func TestLockIndexLocksMemoryUntilClose(t *testing.T) {
	locked := func() string {
		status, err := os.ReadFile("/proc/self/status")
		require.NoError(t, err)
		return string(regexp.MustCompile(`VmLck:.*`).Find(status))
	}
	before := locked()
	db, err := candy.Open(t.TempDir(), &candy.Options{LockIndex: true})
	if err != nil {
		require.ErrorContains(t, err, "LockIndex")
		t.Skip("this user may not lock enough memory")
	}
	assert.NotEqual(t, before, locked())
	require.NoError(t, db.Close())
	assert.Equal(t, before, locked())
}
