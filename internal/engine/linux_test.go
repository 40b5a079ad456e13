//go:build linux

package engine

import (
	"errors"
	"iter"
	"os"
	"path/filepath"
	"runtime/debug"
	"strings"
	"syscall"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/internal/engine/datalog"
	"github.com/candystore/candystore/internal/engine/vfs"
	"github.com/candystore/candystore/internal/engine/vfs/simfs"
	"github.com/candystore/candystore/internal/errs"
)

// held returns the paths under dir that this process has open, and has mapped.
func held(t *testing.T, dir string) (open, mapped []string) {
	t.Helper()
	links, err := filepath.Glob("/proc/self/fd/*")
	require.NoError(t, err)
	for _, link := range links {
		if path, err := os.Readlink(link); err == nil && strings.HasPrefix(path, dir) {
			open = append(open, path)
		}
	}
	maps, err := os.ReadFile("/proc/self/maps")
	require.NoError(t, err)
	for line := range strings.Lines(string(maps)) {
		if _, path, ok := strings.Cut(line, dir); ok {
			mapped = append(mapped, path)
		}
	}
	return open, mapped
}

func TestAbandonedIteratorsHoldNoDeletedFile(t *testing.T) {
	eachIOPath(t, func(t *testing.T, options Options) {
		dir := t.TempDir()
		s := open(t, dir, options, Environment{})
		for range 50 {
			fill(t, s.Raw(), 0, 500, 150)
			next, stop := iter.Pull2(s.Raw().All())
			t.Cleanup(stop)
			_, err, _ := next()
			require.NoError(t, err)
			require.NoError(t, s.Compact(t.Context()))

			open, mapped := held(t, dir)
			require.NotContains(t, strings.Join(append(open, mapped...), " "), "(deleted)")
			require.LessOrEqual(t, len(open), 5)
		}
		require.NoError(t, s.Close())
		open, mapped := held(t, dir)
		assert.Empty(t, append(open, mapped...))
	})
}

func TestOnlyTheNewestDataIsMapped(t *testing.T) {
	dir, options := t.TempDir(), manual()
	options.ResidentBytes = 3 * minFileSize
	s := open(t, dir, options, Environment{})
	requireContents(t, fill(t, s.Raw(), 0, 5000, 150), s.Raw())
	_, mapped := held(t, dir)
	assert.Greater(t, s.Stats().DataFiles, int64(10))
	assert.Contains(t, []int{4, 5}, len(mapped), "three files fit, and each end of the window may lie in another")
}

// needFaultAddresses skips a test where SIGBUS comes without its address, as under
// qemu-user. Go then takes it for a nil dereference, which nothing may swallow.
func needFaultAddresses(t *testing.T) {
	t.Helper()
	file := folder{t, vfs.OS{}, t.TempDir()}.open("empty", vfs.Create)
	mapping, err := file.Map(1, true)
	require.NoError(t, err)
	require.NoError(t, file.Close())
	defer mapping.Revoke()
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	beyond := mapping.Bytes()
	defer func() {
		if fault, ok := recover().(interface{ Addr() uintptr }); !ok || fault.Addr() != uintptr(unsafe.Pointer(unsafe.SliceData(beyond))) {
			t.Skip("this system does not say where a mapping faulted")
		}
	}()
	beyond[0] = 1
}

func TestATruncatedMappedFileIsAnErrorAndNoCrash(t *testing.T) {
	needFaultAddresses(t)
	dir := t.TempDir()
	s := open(t, dir, manual(), Environment{})
	fill(t, s.Raw(), 0, 300, 150)
	require.NoError(t, os.Truncate(filepath.Join(dir, folder{t, vfs.OS{}, dir}.lastDataFile()), 4096))

	_, err := appendGet(s.Raw(), nil, keyOf(299))
	require.ErrorIs(t, err, errs.ErrCorrupt)
	readable := 0
	for _, err := range s.Raw().All() {
		if err == nil {
			readable++
		}
	}
	assert.Equal(t, (4096-100)/169, readable, "the walk goes on past the lost records")

	require.ErrorIs(t, s.Raw().Set(ctx, []byte("new"), nil), syscall.EIO)
	require.ErrorIs(t, s.Raw().Set(ctx, []byte("new"), nil), errs.ErrCorrupt, "nothing may follow the hole")
	_, err = appendGet(s.Raw(), nil, keyOf(0))
	assert.NoError(t, err)
}

func TestKeysOfATruncatedSealedFileCanBeReplaced(t *testing.T) {
	needFaultAddresses(t)
	dir := t.TempDir()
	s := open(t, dir, manual(), Environment{})
	fill(t, s.Raw(), 0, 1000, 150)
	require.NoError(t, os.Truncate(filepath.Join(dir, folder{t, vfs.OS{}, dir}.dataFiles()[0]), 4096))
	requireContents(t, fill(t, s.Raw(), 0, 1000, 20), s.Raw())
}

func TestOverwritingARecordThatTheDiskCannotReadIsReported(t *testing.T) {
	fsys := simfs.New()
	s := openSim(t, fsys, manual())
	require.NoError(t, s.Raw().Set(ctx, []byte("before"), make([]byte, 2*os.Getpagesize())))
	require.NoError(t, s.Raw().Set(ctx, []byte("key"), make([]byte, 2*os.Getpagesize())))
	at, err := s.locate(nil, s.target(rawNamespace, []byte("key")))
	require.NoError(t, err)
	var r datalog.Reader
	require.NoError(t, r.Read(s.log, at))
	key := unsafe.Pointer(&r.Record.Key[0])
	page := unsafe.Slice((*byte)(unsafe.Add(key, -int(uintptr(key)%uintptr(os.Getpagesize())))), os.Getpagesize())

	require.NoError(t, syscall.Mprotect(page, syscall.PROT_NONE))
	fsys.OnStep(func(step simfs.Step) error { return map[string]error{"readat": syscall.EIO}[step.Op] })
	setErr := s.Raw().Set(ctx, []byte("key"), []byte("new"))
	_, lenErr := s.Raw().Len()
	require.NoError(t, syscall.Mprotect(page, syscall.PROT_READ|syscall.PROT_WRITE))
	fsys.OnStep(func(simfs.Step) error { return nil })

	require.NoError(t, errors.Join(setErr, lenErr))
	assert.EqualValues(t, 1, s.Stats().BackgroundErrors)
	assert.Equal(t, "new", contents(t, s.Raw())["key"])
	requireSound(t, s)
	assert.ErrorIs(t, s.Close(), syscall.EIO)
}
