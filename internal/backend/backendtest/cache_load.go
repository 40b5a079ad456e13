package backendtest

import (
	"context"
	"errors"
	"io/fs"
	"runtime"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/cache"
	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/internal/storetest"
)

type loadResult struct {
	value string
	err   error
}

// slowly returns a loader that takes a second.
func slowly(value string, err error) func(context.Context, int) (string, error) {
	return func(ctx context.Context, _ int) (string, error) {
		select {
		case <-time.After(time.Second):
			return value, err
		case <-ctx.Done():
			return "", ctx.Err()
		}
	}
}

// startLoad calls GetOrLoad on another goroutine, and waits until that blocks.
func startLoad(ctx context.Context, c *cache.Cache[int, string], load func(context.Context, int) (string, error)) <-chan loadResult {
	done := make(chan loadResult, 1)
	go func() {
		value, err := c.GetOrLoad(ctx, 1, load)
		done <- loadResult{value, err}
	}()
	synctest.Wait()
	return done
}

func (b cacheTests) TestCallersShareOneLoadAndOutlastTheFirst(t *testing.T) {
	b.timed(t, func(t *testing.T, s *storetest.Store) {
		c := storetest.OpenCache(t, s, cacheOptions{TTL: time.Minute})
		impatient, cancel := context.WithCancel(ctx)
		first := startLoad(impatient, c, slowly("first", nil))
		second := startLoad(ctx, storetest.OpenCache(t, s, cacheOptions{}), slowly("second", nil))
		cancel()
		require.ErrorIs(t, (<-first).err, context.Canceled)
		assert.Equal(t, loadResult{value: "first"}, <-second)
		assert.Equal(t, loadResult{value: "first"}, <-startLoad(ctx, c, slowly("third", nil)))
		assert.Equal(t, cache.Stats{Hits: 1, Misses: 2, Loads: 1, Bytes: 6}, c.Stats())
		storetest.Pass(time.Minute)
		assert.False(t, storetest.Cached(c, 1))
	})
}

func (b cacheTests) TestAFailedLoadIsNotCached(t *testing.T) {
	b.timed(t, func(t *testing.T, s *storetest.Store) {
		c := storetest.OpenCache(t, s, cacheOptions{})
		require.ErrorIs(t, (<-startLoad(ctx, c, slowly("", fs.ErrClosed))).err, fs.ErrClosed)
		require.ErrorContains(t, (<-startLoad(ctx, c, func(context.Context, int) (string, error) { panic("oops") })).err, "oops")
		assert.Equal(t, loadResult{value: "v"}, <-startLoad(ctx, c, slowly("v", nil)))
	})
}

func (b cacheTests) TestAWriteDuringALoadWins(t *testing.T) {
	b.timed(t, func(t *testing.T, s *storetest.Store) {
		c := storetest.OpenCache(t, s, cacheOptions{})
		for _, remove := range []func() error{
			func() error { return c.Delete(ctx, 1) },
			func() error { return c.Clear(ctx) },
			func() error { return s.Update(ctx, func(tx *candy.Tx) error { return c.WithTx(tx).Delete(ctx, 1) }) },
		} {
			stale := startLoad(ctx, c, slowly("stale", nil))
			require.NoError(t, remove())
			late := startLoad(ctx, c, slowly("fresh", nil))
			assert.Equal(t, loadResult{value: "stale"}, <-stale)
			assert.False(t, storetest.Cached(c, 1))
			assert.Equal(t, loadResult{value: "fresh"}, <-late, "who comes after the removal gets a new load")
			require.NoError(t, c.Delete(ctx, 1))
		}

		loading := startLoad(ctx, c, slowly("stale", nil))
		require.NoError(t, c.Set(ctx, 1, "set"))
		assert.Equal(t, loadResult{value: "set"}, <-loading)
		assert.Equal(t, "set", storetest.Must(c.Get(ctx, 1))(t))
	})
}

func (b cacheTests) TestALoadInATransactionRollsBackWithIt(t *testing.T) {
	b.timed(t, func(t *testing.T, s *storetest.Store) {
		c, failure := storetest.OpenCache(t, s, cacheOptions{}), errors.New("failure")
		require.ErrorIs(t, s.Update(ctx, func(tx *candy.Tx) error {
			assert.Equal(t, "v", storetest.Must(c.WithTx(tx).GetOrLoad(ctx, 1, slowly("v", nil)))(t))
			assert.True(t, storetest.Cached(c.WithTx(tx), 1))
			return failure
		}), failure)
		assert.False(t, storetest.Cached(c, 1))
	})
}

func (b cacheTests) TestCloseEndsALoad(t *testing.T) {
	b.timed(t, func(t *testing.T, s *storetest.Store) {
		loading := startLoad(ctx, storetest.OpenCache(t, s, cacheOptions{}), func(ctx context.Context, _ int) (string, error) {
			<-ctx.Done()
			return "", ctx.Err()
		})
		require.NoError(t, s.Close())
		assert.ErrorIs(t, (<-loading).err, candy.ErrClosed)
	})
}

func (b cacheTests) TestALoadedValueThatIsTooLargeToKeepIsStillReturned(t *testing.T) {
	b.timed(t, func(t *testing.T, s *storetest.Store) {
		c, load := storetest.OpenCache(t, s, cacheOptions{MaxBytes: 4}), slowly("too large", nil)
		require.NoError(t, c.Set(ctx, 2, "v"))
		first, second := startLoad(ctx, c, load), startLoad(ctx, c, load)
		assert.Equal(t, []loadResult{{value: "too large"}, {value: "too large"}}, []loadResult{<-first, <-second})
		assert.NoError(t, s.Update(ctx, func(tx *candy.Tx) error {
			assert.Equal(t, loadResult{value: "too large"}, <-startLoad(ctx, c.WithTx(tx), load))
			return nil
		}))
		assert.Equal(t, []cacheEntry{{Key: 2, Value: "v"}}, storetest.Collect(t, c.All(ctx)))
	})
}

func (b cacheTests) TestALoadersPanicIsAnErrorInATransactionToo(t *testing.T) {
	s := b.newStore(t)
	c := storetest.OpenCache(t, s, cacheOptions{})
	assert.NotPanics(t, func() {
		assert.ErrorContains(t, s.Update(ctx, func(tx *candy.Tx) error {
			_, err := c.WithTx(tx).GetOrLoad(ctx, 1, func(context.Context, int) (string, error) { panic("oops") })
			return err
		}), "oops")
	})
}

func (b cacheTests) TestALoaderThatEndsItsGoroutineFailsItsCallers(t *testing.T) {
	_, err := storetest.OpenCache(t, b.newStore(t), cacheOptions{}).GetOrLoad(ctx, 1, func(context.Context, int) (string, error) {
		runtime.Goexit()
		return "", nil
	})
	assert.ErrorContains(t, err, "ended its goroutine")
}
