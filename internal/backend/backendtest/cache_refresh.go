package backendtest

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/internal/storetest"
)

func (b cacheTests) TestRefreshAheadLoadsOnceBehindItsCallers(t *testing.T) {
	b.timed(t, func(t *testing.T, s *storetest.Store) {
		c := storetest.OpenCache(t, s, cacheOptions{TTL: time.Minute, RefreshAhead: 10 * time.Second})
		require.NoError(t, c.Set(ctx, 1, "old"))
		storetest.Pass(49 * time.Second)
		require.Equal(t, loadResult{value: "old"}, <-startLoad(ctx, c, slowly("early", nil)))
		require.Zero(t, c.Stats().Loads)

		storetest.Pass(time.Second)
		start := time.Now()
		for range 10 {
			brief, cancel := context.WithCancel(ctx)
			require.Equal(t, loadResult{value: "old"}, <-startLoad(brief, c, slowly("new", nil)))
			cancel()
		}
		assert.Zero(t, time.Since(start))
		storetest.Pass(time.Second)
		assert.Equal(t, cacheEntry{Key: 1, Value: "new", Expires: time.Now().Add(time.Minute).UTC()}, storetest.Must(c.GetEntry(ctx, 1))(t))
		assert.EqualValues(t, 1, c.Stats().Loads)
	})
}

func (b cacheTests) TestARefreshThatFailsOrStallsLeavesTheValue(t *testing.T) {
	b.logged(t, func(t *testing.T, s *storetest.Store, log *storetest.Log) {
		c := storetest.OpenCache(t, s, cacheOptions{TTL: time.Hour, RefreshAhead: 59 * time.Minute})
		require.NoError(t, c.Set(ctx, 1, "old"))
		for _, load := range []func(context.Context, int) (string, error){
			slowly("", errors.New("the source is down")), func(context.Context, int) (string, error) { panic("oops") }, stalled(t), slowly("new", nil),
		} {
			storetest.Pass(time.Minute)
			require.Equal(t, loadResult{value: "old"}, <-startLoad(ctx, c, load))
		}
		storetest.Pass(time.Second)
		assert.Equal(t, "new", storetest.Must(c.Get(ctx, 1))(t))
		assert.Regexp(t, "(?s)the source is down.*oops", log.String())
	})
}

func (b cacheTests) TestAWriteDuringARefreshWins(t *testing.T) {
	b.timed(t, func(t *testing.T, s *storetest.Store) {
		c := storetest.OpenCache(t, s, cacheOptions{TTL: time.Minute, RefreshAhead: time.Minute})
		require.NoError(t, c.Set(ctx, 1, "old"))
		<-startLoad(ctx, c, slowly("stale", nil))
		require.NoError(t, c.Delete(ctx, 1))
		storetest.Pass(time.Second)
		assert.False(t, storetest.Cached(c, 1))
	})
}

func (b cacheTests) TestNoRefreshStartsInATransactionOrForAnEntryThatNeverExpires(t *testing.T) {
	b.timed(t, func(t *testing.T, s *storetest.Store) {
		c := storetest.OpenCache(t, s, cacheOptions{TTL: time.Minute, RefreshAhead: time.Minute})
		require.NoError(t, c.Set(ctx, 1, "old"))
		require.NoError(t, s.Update(ctx, func(tx *candy.Tx) error { return (<-startLoad(ctx, c.WithTx(tx), slowly("new", nil))).err }))
		require.NoError(t, c.Touch(ctx, 1, 0))
		require.Equal(t, loadResult{value: "old"}, <-startLoad(ctx, c, slowly("new", nil)))
		assert.Zero(t, c.Stats().Loads)
	})
}

func (b cacheTests) TestRefreshesThatFailAreSpacedOut(t *testing.T) {
	b.timed(t, func(t *testing.T, s *storetest.Store) {
		c := storetest.OpenCache(t, s, cacheOptions{TTL: 20 * time.Second, RefreshAhead: 20 * time.Second})
		require.NoError(t, c.Set(ctx, 1, "old"))
		for range 95 {
			require.Equal(t, loadResult{value: "old"}, <-startLoad(ctx, c, func(context.Context, int) (string, error) { return "", errors.New("down") }))
			storetest.Pass(101 * time.Millisecond)
		}
		assert.EqualValues(t, 5, c.Stats().Loads)
	})
}

func (b cacheTests) TestARefreshMayTakeUntilTheExpiry(t *testing.T) {
	b.timed(t, func(t *testing.T, s *storetest.Store) {
		c := storetest.OpenCache(t, s, cacheOptions{TTL: 2 * time.Minute, RefreshAhead: 2 * time.Minute})
		require.NoError(t, c.Set(ctx, 1, "old"))
		<-startLoad(ctx, c, func(ctx context.Context, _ int) (string, error) {
			time.Sleep(90 * time.Second)
			return "new", ctx.Err()
		})
		storetest.Pass(91 * time.Second)
		assert.Equal(t, "new", storetest.Must(c.Get(ctx, 1))(t))
	})
}
