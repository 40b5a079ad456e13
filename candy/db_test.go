package candy_test

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/internal/storetest"
)

func open(t testing.TB, dir string, opts *candy.Options) *candy.DB {
	t.Helper()
	db, err := candy.Open(dir, opts)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, db.Close()) })
	return db
}

func b(s string) []byte { return []byte(s) }

func contents(t *testing.T, db *candy.DB) map[string]string {
	t.Helper()
	found := map[string]string{}
	for e, err := range db.All() {
		require.NoError(t, err)
		found[string(e.Key)] = string(e.Value)
	}
	return found
}

func fill(t *testing.T, db *candy.DB, n int) {
	t.Helper()
	for i := range n {
		require.NoError(t, db.Set(fmt.Append(nil, i), fmt.Append(nil, -i)))
	}
}

func TestEmptyKeysAndValuesAreKeysAndValues(t *testing.T) {
	db := open(t, t.TempDir(), nil)
	_, err := db.Get(nil)
	require.ErrorIs(t, err, candy.ErrNotFound)
	swapped, err := db.CompareAndSwap(nil, nil, b("x"))
	require.NoError(t, err)
	assert.False(t, swapped, "a missing key does not hold the empty value")

	require.NoError(t, db.Set(nil, nil))
	value, err := db.Get([]byte{})
	require.NoError(t, err)
	assert.Equal(t, []byte{}, value)
	value, err = db.Take(nil)
	require.NoError(t, err)
	assert.Equal(t, []byte{}, value)
}

func TestConditionalWrites(t *testing.T) {
	db, key := open(t, t.TempDir(), nil), b("k")
	type outcome struct {
		value string
		ok    bool
	}
	both := func(value []byte, ok bool, err error) outcome {
		require.NoError(t, err)
		return outcome{string(value), ok}
	}
	found := func(value []byte, err error) outcome {
		if errors.Is(err, candy.ErrNotFound) {
			return outcome{}
		}
		return both(value, true, err)
	}
	flag := func(ok bool, err error) bool { return both(nil, ok, err).ok }

	assert.Equal(t, outcome{}, found(db.Replace(key, b("0"))))
	assert.Equal(t, outcome{}, found(db.Take(key)))
	require.NoError(t, db.Delete(key))
	assert.False(t, flag(db.Has(key)))
	assert.Equal(t, outcome{"1", false}, both(db.GetOrSet(key, b("1"))))
	assert.Equal(t, outcome{"1", true}, both(db.GetOrSet(key, b("2"))))
	assert.Equal(t, outcome{"1", true}, found(db.Replace(key, b("3"))))
	assert.Equal(t, outcome{"3", true}, both(db.Swap(key, b("4"))))
	assert.False(t, flag(db.CompareAndSwap(key, b("3"), b("5"))))
	assert.True(t, flag(db.CompareAndSwap(key, b("4"), b("6"))))
	assert.Equal(t, outcome{">6", true}, found(db.AppendGet(b(">"), key)))
	assert.Equal(t, outcome{"6", true}, found(db.Take(key)))
	assert.Equal(t, outcome{}, both(db.Swap(key, b("7"))))
	assert.Equal(t, map[string]string{"k": "7"}, contents(t, db))
}

func TestEachValueIsSwappedOutExactlyOnce(t *testing.T) {
	db := open(t, t.TempDir(), nil)
	var seen [8][]string
	var group sync.WaitGroup
	for g := range seen {
		group.Go(func() {
			for i := range 500 {
				old, _, err := db.Swap(b("k"), fmt.Append(nil, g, i))
				assert.NoError(t, err)
				seen[g] = append(seen[g], string(old))
			}
		})
	}
	group.Wait()
	all := slices.Concat(seen[:]...)
	slices.Sort(all)
	assert.Len(t, slices.Compact(all), 8*500)
}

func TestBytesAreNeverShared(t *testing.T) {
	db := open(t, t.TempDir(), nil)
	key, buffer := b("k"), b("first")
	require.NoError(t, db.Set(key, buffer))
	copy(buffer, "xxxxx")
	got, err := db.Get(key)
	require.NoError(t, err)
	page, _, err := db.Scan(0, 1)
	require.NoError(t, err)
	scribbled, err := db.Get(key)
	require.NoError(t, err)
	copy(scribbled, "yyyyy")
	assert.Equal(t, map[string]string{"k": "first"}, contents(t, db))

	require.NoError(t, db.Set(key, b("second")))
	require.NoError(t, db.Compact(t.Context()))
	require.NoError(t, db.Close())
	assert.Equal(t, "first", string(got))
	assert.Equal(t, []candy.Entry{{Key: key, Value: b("first")}}, page)
}

func TestTheHotPathAllocatesNothing(t *testing.T) {
	db := open(t, t.TempDir(), &candy.Options{CheckpointBytes: -1})
	fill(t, db, 1000)
	calls := map[string]func(key, room []byte) bool{
		"Set":       func(key, room []byte) bool { return db.Set(key, room) == nil },
		"AppendGet": func(key, room []byte) bool { _, err := db.AppendGet(room[:0], key); return err == nil },
		"miss":      func(_, room []byte) bool { _, err := db.Get(room); return errors.Is(err, candy.ErrNotFound) },
	}
	key, room := b("7"), make([]byte, 16)
	for name, call := range calls {
		assert.Zero(t, testing.AllocsPerRun(200, func() {
			if !call(key, room) {
				t.Error(name, "failed")
			}
		}), name)
	}
}

func TestScanResumesAcrossRestartsAndRebuilds(t *testing.T) {
	dir := t.TempDir()
	db := open(t, dir, nil)
	fill(t, db, 1000)
	want, got, visits := contents(t, db), map[string]string{}, 0
	for cursor, pages := uint64(0), 0; pages == 0 || cursor != 0; pages++ {
		page, next, err := db.Scan(cursor, 150)
		require.NoError(t, err)
		require.True(t, len(page) == 150 || next == 0)
		for _, e := range page {
			got[string(e.Key)] = string(e.Value)
			visits++
		}
		cursor = next
		require.NoError(t, db.Close())
		require.NoError(t, os.Remove(filepath.Join(dir, "candy.index")))
		db = open(t, dir, &candy.Options{ExpectedKeys: 3000 * pages})
	}
	assert.Equal(t, want, got)
	assert.Equal(t, 1000, visits)

	_, _, err := db.Scan(0, 0)
	require.ErrorIs(t, err, fs.ErrInvalid)
	_, _, err = db.Scan(math.MaxUint64, 1)
	assert.ErrorIs(t, err, fs.ErrInvalid)
}

func TestOneByteBeyondALimitWritesNothing(t *testing.T) {
	dir := t.TempDir()
	db := open(t, dir, &candy.Options{MaxFileSize: 64 << 10})
	key, value := make([]byte, 16<<10+1), make([]byte, 64<<20+1)
	require.ErrorIs(t, db.Set(key, nil), candy.ErrTooLarge)
	require.ErrorIs(t, db.Set(nil, value), candy.ErrTooLarge)
	_, err := db.Get(key)
	require.ErrorIs(t, err, candy.ErrTooLarge)
	_, err = db.Replace(nil, value)
	require.ErrorIs(t, err, candy.ErrTooLarge)
	assert.Zero(t, db.Stats().WrittenBytes)

	value[len(value)-1] = 7
	require.NoError(t, db.Set(key[1:], value[1:]))
	require.NoError(t, db.Close())
	got, err := open(t, dir, nil).Get(key[1:])
	require.NoError(t, err)
	assert.True(t, slices.Equal(value[1:], got))
}

// writes and reads return one call of each kind.
func writes(db *candy.DB) map[string]func() error {
	key := b("k")
	return map[string]func() error{
		"Set":            func() error { return db.Set(key, nil) },
		"Delete":         func() error { return db.Delete(key) },
		"Take":           func() error { _, err := db.Take(key); return err },
		"Replace":        func() error { _, err := db.Replace(key, nil); return err },
		"Swap":           func() error { _, _, err := db.Swap(key, nil); return err },
		"GetOrSet":       func() error { _, _, err := db.GetOrSet(key, nil); return err },
		"CompareAndSwap": func() error { _, err := db.CompareAndSwap(key, nil, nil); return err },
		"Drop":           func() error { return db.Drop("name") },
		"Compact":        func() error { return db.Compact(context.Background()) },
		"Clear":          db.Clear,
		"Sync":           db.Sync,
		"Checkpoint":     db.Checkpoint,
	}
}

func reads(db *candy.DB) map[string]func() error {
	return map[string]func() error{
		"Get":        func() error { _, err := db.Get(b("0")); return err },
		"Has":        func() error { _, err := db.Has(nil); return err },
		"Len":        func() error { _, err := db.Len(); return err },
		"Scan":       func() error { _, _, err := db.Scan(0, 1); return err },
		"All":        func() error { return firstError(db.All()) },
		"Structures": func() error { return firstError(db.Structures()) },
	}
}

func firstError[T any](items func(func(T, error) bool)) error {
	for _, err := range items {
		if err != nil {
			return err
		}
	}
	return nil
}

func TestEveryCallAfterCloseGivesErrClosed(t *testing.T) {
	dir := t.TempDir()
	db := open(t, dir, nil)
	require.NoError(t, db.Close())
	for _, calls := range []map[string]func() error{reads(db), writes(db)} {
		for name, call := range calls {
			assert.ErrorIs(t, call(), candy.ErrClosed, name)
			assert.ErrorContains(t, call(), dir, name)
		}
	}
	assert.Zero(t, db.Stats().DataFiles)
	assert.NoError(t, db.Close())
}

func TestClosingInsideALoopEndsItWithErrClosed(t *testing.T) {
	db := open(t, t.TempDir(), nil)
	fill(t, db, 10)
	var results []error
	for _, err := range db.All() {
		results = append(results, err)
		require.NoError(t, db.Close())
	}
	require.Len(t, results, 2)
	assert.ErrorIs(t, results[1], candy.ErrClosed)
}

func TestReadOnlyRefusesEveryWriteAndSharesTheLock(t *testing.T) {
	dir, readOnly := t.TempDir(), &candy.Options{ReadOnly: true}
	_, err := candy.Open(filepath.Join(dir, "missing"), readOnly)
	require.ErrorIs(t, err, fs.ErrNotExist)
	_, err = candy.Open(dir, readOnly)
	require.ErrorIs(t, err, fs.ErrNotExist)
	left, err := os.ReadDir(dir)
	require.NoError(t, err)
	require.Empty(t, left)

	writer := open(t, dir, nil)
	fill(t, writer, 1)
	_, err = candy.Open(dir, readOnly)
	require.ErrorIs(t, err, candy.ErrLocked)
	require.NoError(t, writer.Close())

	open(t, dir, readOnly)
	db := open(t, dir, readOnly)
	_, err = candy.Open(dir, nil)
	require.ErrorIs(t, err, candy.ErrLocked)
	for name, call := range writes(db) {
		assert.ErrorIs(t, call(), candy.ErrReadOnly, name)
	}
	for name, call := range reads(db) {
		assert.NoError(t, call(), name)
	}
}

func TestABadOptionIsNamedAndCreatesNothing(t *testing.T) {
	cases := map[string][]candy.Options{
		"ExpectedKeys":        {{ExpectedKeys: -1}},
		"MaxFileSize":         {{MaxFileSize: -1}, {MaxFileSize: 64<<10 - 1}, {MaxFileSize: 1<<30 + 1}},
		"CompactionThreshold": {{CompactionThreshold: -0.1}, {CompactionThreshold: 1.1}, {CompactionThreshold: math.NaN()}},
		"ResetOnInvalid":      {{ResetOnInvalid: true, ReadOnly: true}},
	}
	dir := filepath.Join(t.TempDir(), "store")
	for name, all := range cases {
		for _, opts := range all {
			_, err := candy.Open(dir, &opts)
			assert.ErrorIs(t, err, fs.ErrInvalid)
			assert.ErrorContains(t, err, name)
		}
	}
	assert.NoDirExists(t, dir)
}

func TestAFileInPlaceOfTheFolderIsLeftAlone(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(path, b("mine"), 0o600))
	for _, opts := range []*candy.Options{nil, {ReadOnly: true}, {ResetOnInvalid: true}} {
		_, err := candy.Open(path, opts)
		assert.ErrorIs(t, err, syscall.ENOTDIR)
		assert.ErrorContains(t, err, path)
	}
	content, err := os.ReadFile(path)
	require.NoError(t, err)
	assert.Equal(t, "mine", string(content))
}

func TestOnlyTheDataFilesAreNeededAndOthersAreNeverTouched(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "a", "b")
	db := open(t, dir, &candy.Options{MaxFileSize: 64 << 10})
	foreign := []string{"notes.data", "0001.data", "LOCK", "index", "x.tmp"}
	for _, name := range foreign {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), b(name), 0o600))
	}
	fill(t, db, 10_000)
	fill(t, db, 5000)
	require.NoError(t, db.Compact(t.Context()))
	want := contents(t, db)
	require.NoError(t, db.Close())

	require.NoError(t, os.Remove(filepath.Join(dir, "candy.index")))
	assert.Equal(t, want, contents(t, open(t, dir, nil)))
	for _, name := range foreign {
		content, err := os.ReadFile(filepath.Join(dir, name))
		require.NoError(t, err)
		assert.Equal(t, name, string(content))
	}
}

func TestARelativeFolderOutlivesAChangeOfDirectory(t *testing.T) {
	home, elsewhere := t.TempDir(), t.TempDir()
	t.Chdir(home)
	db := open(t, "store", &candy.Options{MaxFileSize: 64 << 10})
	t.Chdir(elsewhere)
	fill(t, db, 10_000)
	require.NoError(t, db.Close())
	assert.Len(t, contents(t, open(t, filepath.Join(home, "store"), nil)), 10_000)
}

func TestExpectedKeysSplitsAheadOfTime(t *testing.T) {
	db := open(t, t.TempDir(), &candy.Options{ExpectedKeys: 20_000})
	before := db.Stats()
	fill(t, db, 20_000)
	assert.Equal(t, before.Splits, db.Stats().Splits)
	assert.GreaterOrEqual(t, before.Rows, int64(20_000/336))
}

func TestStatsCount(t *testing.T) {
	db := open(t, t.TempDir(), &candy.Options{SyncWrites: true})
	start := db.Stats()
	for range 3 {
		require.NoError(t, db.Set(b("key"), b("value")))
	}
	_, _ = db.Get(b("key"))
	_, _ = db.Get(b("other"))
	_, _ = db.Has(b("other"))

	const record = 8 + len("key") + len("value")
	want := start
	want.Keys, want.Hits, want.Misses = 1, 1, 2
	want.WrittenBytes, want.WasteBytes = int64(3*record), int64(2*record)
	want.DataBytes += want.WrittenBytes
	want.Syncs += 3
	assert.Equal(t, want, db.Stats())
}

func TestRawKeysAndValuesMayStayOnTheStack(t *testing.T) {
	s := storetest.New(t)
	assert.Zero(t, storetest.Allocs(t, func() error {
		var key, value, room [8]byte
		setErr := s.Set(key[:], value[:])
		_, hasErr := s.Has(key[:])
		_, swapErr := s.CompareAndSwap(key[:], value[:], room[:])
		return cmp.Or(setErr, hasErr, swapErr, s.Delete(key[:]))
	}))
}

func TestEntriesThatAreKeptDoNotShareTheirBytes(t *testing.T) {
	db, want := open(t, t.TempDir(), nil), map[string]string{"": ""}
	for i := range 600 {
		want[fmt.Sprint(i)] = strings.Repeat("v", i)
	}
	for key, value := range want {
		require.NoError(t, db.Set(b(key), b(value)))
	}
	entries, got := storetest.Collect(t, db.All()), map[string]string{}
	for _, e := range entries {
		require.NotNil(t, e.Value)
		_, _ = append(e.Key, 'x'), append(e.Value, 'x')
	}
	for _, e := range entries {
		got[string(e.Key)] = string(e.Value)
	}
	assert.Equal(t, want, got)
}
