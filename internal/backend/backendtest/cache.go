package backendtest

import (
	"errors"
	"io/fs"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/cache"
	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/codec"
	"github.com/candystore/candystore/internal/storetest"
	"github.com/candystore/candystore/repo"
)

// cacheTests holds the tests of package cache.
type cacheTests struct{ backend }

// In the cache tests a key below 128 takes one byte, and a value as many as it has.
type (
	cacheOptions = cache.Options[int, string]
	cacheEntry   = cache.Entry[int, string]
)

func cacheLen(t *testing.T, c *cache.Cache[int, string]) int { return storetest.Must(c.Len(ctx))(t) }

func cacheContents(t *testing.T, c *cache.Cache[int, string]) (map[int]cacheEntry, int64) {
	all, bytes := map[int]cacheEntry{}, int64(0)
	for _, e := range storetest.Collect(t, c.All(ctx)) {
		all[e.Key], bytes = e, bytes+int64(1+len(e.Value))
	}
	return all, bytes
}

func (b cacheTests) TestExpiryIsAbsoluteAcrossRestarts(t *testing.T) {
	for _, how := range b.harness.Restarts() {
		b.timed(t, func(t *testing.T, s *storetest.Store) {
			c := storetest.OpenCache(t, s, cacheOptions{TTL: 30 * time.Second})
			require.NoError(t, errors.Join(c.SetTTL(ctx, 1, "older and immortal", 0), c.Set(ctx, 1, "v")))
			storetest.Pass(20 * time.Second)
			s.Restart(how)
			storetest.Pass(9 * time.Second)
			assert.True(t, storetest.Cached(storetest.OpenCache(t, s, cacheOptions{}), 1))
			storetest.Pass(2 * time.Second)
			assert.False(t, storetest.Cached(storetest.OpenCache(t, s, cacheOptions{}), 1))
			s.Restart(how)
			assert.Zero(t, cacheLen(t, storetest.OpenCache(t, s, cacheOptions{})))
		})
	}
}

func (b cacheTests) TestAnOversizeEntryEvictsNothing(t *testing.T) {
	c := storetest.OpenCache(t, b.newStore(t), cacheOptions{MaxBytes: 1e6})
	require.NoError(t, c.Set(ctx, 2, "small"))
	for _, letter := range []string{"a", "b"} {
		require.NoError(t, c.Set(ctx, 1, strings.Repeat(letter, 800e3)))
	}
	require.ErrorIs(t, c.Set(ctx, 1, strings.Repeat("c", 2e6)), candy.ErrTooLarge)
	assert.Equal(t, byte('b'), storetest.Must(c.Get(ctx, 1))(t)[0])
	assert.Equal(t, cache.Stats{Hits: 1, Bytes: 800e3 + 1 + 6}, c.Stats())
}

func (b cacheTests) TestOneLargeEntryMayDisplaceAllOthersButNoOtherStructure(t *testing.T) {
	s := b.newStore(t)
	r, c := storetest.Must(repo.Open[int, int](s.DB, "r", nil))(t), storetest.OpenCache(t, s, cacheOptions{MaxBytes: 20_000})
	for i := range 3000 {
		require.NoError(t, errors.Join(r.Set(ctx, i, i), c.Set(ctx, i, "v")))
	}
	require.NoError(t, c.Set(ctx, -1, strings.Repeat("v", 19_999)))
	assert.Equal(t, 1, cacheLen(t, c))
	assert.EqualValues(t, 3000, c.Stats().Evictions)
	assert.Len(t, storetest.Collect(t, r.All(ctx)), 3000)
}

func (b cacheTests) TestOpenTrimsToLowerBounds(t *testing.T) {
	s := b.newStore(t)
	c := storetest.OpenCache(t, s, cacheOptions{})
	for i := range 2500 {
		require.NoError(t, c.Set(ctx, i, "v"))
	}
	assert.Len(t, storetest.Collect(t, storetest.OpenCache(t, s, cacheOptions{MaxEntries: 10}).All(ctx)), 10)
}

func (b cacheTests) TestExpiredEntriesAreEvictedFirst(t *testing.T) {
	b.timed(t, func(t *testing.T, s *storetest.Store) {
		c := storetest.OpenCache(t, s, cacheOptions{MaxEntries: 3})
		require.NoError(t, errors.Join(c.Set(ctx, 1, "v"), c.Set(ctx, 2, "v"), c.SetTTL(ctx, 3, "v", time.Millisecond)))
		require.True(t, storetest.Cached(c, 3))
		storetest.Pass(time.Millisecond)
		require.NoError(t, c.Set(ctx, 4, "v"))
		assert.True(t, storetest.Cached(c, 1) && storetest.Cached(c, 2) && storetest.Cached(c, 4))
	})
}

func (b cacheTests) TestBadInputWritesNothing(t *testing.T) {
	s := b.newStore(t)
	for name, opts := range map[string]cacheOptions{
		"TTL": {TTL: -1}, "MaxEntries": {MaxEntries: -1}, "MaxBytes": {MaxBytes: -1},
		"LoadTimeout": {LoadTimeout: -1}, "RefreshAhead": {RefreshAhead: -1},
	} {
		_, err := cache.Open(s.DB, "c", &opts)
		require.ErrorIs(t, err, fs.ErrInvalid)
		assert.ErrorContains(t, err, name)
	}
	c := storetest.Must(cache.Open[string, any](s.DB, "c", nil))(t)
	require.NoError(t, c.SetTTL(ctx, "big", 300, math.MaxInt64))
	narrow := storetest.Must(cache.Open[string, int8](s.DB, "c", nil))(t)
	before := b.harness.Writes(t, s)
	require.ErrorIs(t, c.Set(ctx, "big", func() {}), codec.ErrUnsupported)
	require.ErrorIs(t, c.SetTTL(ctx, "big", 1, -1), fs.ErrInvalid)
	require.ErrorIs(t, c.Touch(ctx, "big", -1), fs.ErrInvalid)
	_, err := narrow.Get(ctx, "big")
	require.ErrorIs(t, err, codec.ErrDecode)
	assert.ErrorContains(t, err, `cache "c": value of key "big"`)
	assert.Equal(t, before, b.harness.Writes(t, s))
}
