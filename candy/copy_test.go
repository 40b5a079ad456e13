package candy_test

import (
	"context"
	"errors"
	"io/fs"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/internal/storetest"
	"github.com/candystore/candystore/internal/storetest/sample"
	"github.com/candystore/candystore/repo"
)

func TestACopyIsEqualAndSurvivesARestart(t *testing.T) {
	for name, back := range map[string]storetest.Backend{"embedded": storetest.Embedded{}, "served": new(storetest.Served)} {
		t.Run(name, func(t *testing.T) {
			src, dst := storetest.On(t, back, candy.Options{}), storetest.On(t, back, candy.Options{})
			sample.Fill(t, src.DB, 2100)
			require.NoError(t, candy.Copy(t.Context(), dst.DB, src.DB))
			assert.Equal(t, sample.Describe(t, src.DB), sample.Describe(t, dst.DB))
			src.Restart(storetest.Clean)
			dst.Restart(storetest.Killed)
			assert.Equal(t, sample.Describe(t, src.DB), sample.Describe(t, dst.DB))
		})
	}
}

func TestCopyNeedsAnEmptyWritableStore(t *testing.T) {
	src, withKey, withRepo, readOnly := storetest.New(t), storetest.New(t), storetest.New(t), storetest.New(t)
	require.NoError(t, withKey.Set([]byte("k"), nil))
	storetest.OpenRepo[int, int](t, withRepo.DB, "r")
	readOnly.Options.ReadOnly = true
	readOnly.Restart(storetest.Clean)
	for dst, want := range map[*candy.DB]error{withKey.DB: candy.ErrExists, withRepo.DB: candy.ErrExists, readOnly.DB: candy.ErrReadOnly, src.DB: fs.ErrInvalid} {
		before := sample.Describe(t, dst)
		assert.ErrorIs(t, candy.Copy(t.Context(), dst, src.DB), want)
		assert.Equal(t, before, sample.Describe(t, dst))
	}
	assert.ErrorIs(t, candy.Copy(t.Context(), nil, src.DB), fs.ErrInvalid)
}

// endingAfter is a context that ends once it has been asked some number of times.
type endingAfter struct {
	context.Context
	mu   sync.Mutex
	left int
}

func (c *endingAfter) Err() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.left--; c.left < 0 {
		return context.Canceled
	}
	return nil
}

func TestACopyThatStopsAnywhereIsRefusedAndCanBeMadeAgain(t *testing.T) {
	src, refused := storetest.New(t), 0
	sample.Fill(t, src.DB, 3)
	want := sample.Describe(t, src.DB)
	for calls := 0; ; calls += 7 {
		dst := storetest.New(t)
		err := candy.Copy(&endingAfter{Context: context.Background(), left: calls}, dst.DB, src.DB)
		if err == nil {
			break
		}
		require.ErrorIs(t, err, context.Canceled)
		if dst.Restart(storetest.Killed); dst.Set([]byte("k"), nil) == nil {
			require.NoError(t, dst.Delete([]byte("k")))
			require.Equal(t, sample.Describe(t, storetest.New(t).DB), sample.Describe(t, dst.DB), "it had not begun")
			continue
		}
		refused++
		_, getErr := dst.Get([]byte("raw\x000"))
		_, openErr := repo.Open[int, sample.Sweet](dst.DB, "sweets", nil)
		_, txErr := dst.Begin(t.Context())
		for _, err := range []error{getErr, openErr, txErr, dst.Backup(t.Context(), t.TempDir()), candy.Copy(t.Context(), storetest.New(t).DB, dst.DB)} {
			require.ErrorIs(t, err, candy.ErrCorrupt)
			require.ErrorContains(t, err, "copy that has not finished")
		}
		require.NoError(t, candy.Copy(t.Context(), dst.DB, src.DB))
		require.Equal(t, want, sample.Describe(t, dst.DB))
	}
	assert.Greater(t, refused, 5)
}

func TestAURLWithoutTheImportNamesThePackageAndIsNoFolder(t *testing.T) {
	const url = "postgres://ada:secret@127.0.0.1:1/shop"
	s := storetest.New(t)
	t.Chdir(t.TempDir())
	_, openErr := candy.Open(url, nil)
	_, _, parseErr := candy.ParseDSN(url)
	for _, err := range []error{openErr, parseErr} {
		assert.ErrorIs(t, err, errors.ErrUnsupported)
		assert.ErrorContains(t, err, "candy/postgres")
		assert.NotContains(t, err.Error(), "secret")
	}
	_, repairErr := candy.Repair(t.Context(), s.Dir, url)
	for _, err := range []error{repairErr, s.Backup(t.Context(), url)} {
		assert.ErrorIs(t, err, fs.ErrInvalid)
		assert.NotContains(t, err.Error(), "secret")
	}
	assert.NoDirExists(t, "postgres:")
}
