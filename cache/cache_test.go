package cache_test

import (
	"container/list"
	"context"
	"math/rand/v2"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/candystore/candystore/cache"
	"github.com/candystore/candystore/internal/storetest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var ctx = context.Background()

func TestExpiredDataLeavesTheDiskUnaided(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := storetest.New(t)
		c := storetest.OpenCache(t, s, cache.Options[int, string]{TTL: time.Second})
		for i := range 2000 {
			require.NoError(t, c.Set(ctx, i, strings.Repeat("v", 10_000)))
		}
		s.Restart(storetest.Clean) // And the cache is not opened again.
		require.Greater(t, s.Stats().DataBytes, int64(20e6))
		// On a fake clock the sweep falls on the compactor's first tick. An idle store could then seal its
		// file in mid-sweep, and the rest would be too little to compact. So that second is a busy one.
		synctest.Wait() // The compactor counts writes from its start.
		key := []byte("busy")
		require.NoError(t, s.Set(key, make([]byte, 100_000)))
		require.NoError(t, s.Delete(key))
		storetest.Pass(10 * time.Second)
		assert.Less(t, s.Stats().DataBytes, int64(1000))
	})
}

func TestAHitWritesNothingAndProtectsItsEntry(t *testing.T) {
	s := storetest.New(t)
	c := storetest.OpenCache(t, s, cache.Options[int, string]{MaxEntries: 50})
	for i := range 2000 {
		require.NoError(t, c.Set(ctx, i, "v"))
		before := s.Stats().WrittenBytes
		require.True(t, storetest.Cached(c, 0), "after %d others", i)
		require.Equal(t, before, s.Stats().WrittenBytes)
	}
}

func TestTheHitRatioIsAtLeastThatOfLRU(t *testing.T) {
	const size = 1000
	c := storetest.OpenCache(t, storetest.New(t), cache.Options[int, string]{MaxEntries: size})
	zipf := rand.NewZipf(rand.New(rand.NewPCG(1, 1)), 1.01, 1, 100_000)
	order, places, lruHits := list.New(), map[int]*list.Element{}, int64(0)
	for i := range 120_000 {
		key := int(zipf.Uint64()) + i/40_000*1e6 // Twice, all popularity changes.
		if !storetest.Cached(c, key) {
			require.NoError(t, c.Set(ctx, key, "v"))
		}
		if place := places[key]; place != nil {
			order.MoveToFront(place)
			lruHits++
		} else if places[key] = order.PushFront(key); order.Len() > size {
			delete(places, order.Remove(order.Back()).(int))
		}
	}
	t.Log(c.Stats().Hits, "hits, and LRU has", lruHits)
	assert.GreaterOrEqual(t, c.Stats().Hits, lruHits)
}

func TestAHitAllocatesOnlyItsValue(t *testing.T) {
	c := storetest.OpenCache(t, storetest.New(t), cache.Options[int, string]{TTL: time.Hour, MaxEntries: 10})
	require.NoError(t, c.Set(ctx, 1, "value"))
	assert.Equal(t, 1, storetest.Allocs(t, func() error {
		_, err := c.Get(ctx, 1)
		return err
	}))
}
