package backendtest

import (
	"context"
	"errors"
	"io/fs"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/cache"
	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/codec"
	"github.com/candystore/candystore/internal/storetest"
)

// This file tests that no loader can keep a key from its callers.

// stalled returns a loader that ignores its context, and returns when the test ends.
func stalled(t *testing.T) func(context.Context, int) (string, error) {
	return func(context.Context, int) (string, error) {
		<-t.Context().Done()
		return "", errors.New("too late")
	}
}

func (b cacheTests) TestAStalledLoadFreesItsKeyWhenItsCallersLeave(t *testing.T) {
	b.timed(t, func(t *testing.T, s *storetest.Store) {
		c, start := storetest.OpenCache(t, s, cacheOptions{}), time.Now()
		impatient, cancel := context.WithCancel(ctx)
		first := startLoad(impatient, c, stalled(t))
		cancel()
		require.ErrorIs(t, (<-first).err, context.Canceled)
		assert.Equal(t, loadResult{value: "v"}, <-startLoad(ctx, c, slowly("v", nil)))
		assert.Equal(t, time.Second, time.Since(start))
	})
}

func (b cacheTests) TestAStalledLoadKeepsItsKeyForAMinuteAtMost(t *testing.T) {
	for _, deletes := range []bool{false, true} {
		b.timed(t, func(t *testing.T, s *storetest.Store) {
			c := storetest.OpenCache(t, s, cacheOptions{})
			patient := startLoad(ctx, c, stalled(t))
			if deletes {
				require.NoError(t, c.Delete(ctx, 1))
			}
			var results []<-chan loadResult
			for range 600 {
				storetest.Pass(time.Second)
				limited, cancel := context.WithTimeout(ctx, 2500*time.Millisecond)
				t.Cleanup(cancel)
				results = append(results, startLoad(limited, c, slowly("v", nil)))
			}
			for i, result := range results {
				if got := <-result; i+1 < 59 {
					require.ErrorIs(t, got.err, context.DeadlineExceeded, "second %d", i+1)
				} else {
					require.Equal(t, loadResult{value: "v"}, got, "second %d", i+1)
				}
			}
			assert.Equal(t, loadResult{value: "v"}, <-patient)
			assert.EqualValues(t, 2, c.Stats().Loads)
		})
	}
}

func (b cacheTests) TestALateLoadDoesNotReplaceANewerValue(t *testing.T) {
	b.timed(t, func(t *testing.T, s *storetest.Store) {
		c := storetest.OpenCache(t, s, cacheOptions{})
		startLoad(ctx, c, func(context.Context, int) (string, error) {
			time.Sleep(time.Hour)
			return "old", nil
		})
		storetest.Pass(time.Minute)
		require.Equal(t, loadResult{value: "new"}, <-startLoad(ctx, c, slowly("new", nil)))
		storetest.Pass(time.Hour)
		assert.Equal(t, "new", storetest.Must(c.Get(ctx, 1))(t))
	})
}

func (b cacheTests) TestLoadTimeoutFailsTheCallersOfALoadThatIgnoresIt(t *testing.T) {
	b.timed(t, func(t *testing.T, s *storetest.Store) {
		c, start := storetest.OpenCache(t, s, cacheOptions{LoadTimeout: 5 * time.Second}), time.Now()
		loadEnded := make(chan error, 1)
		first := startLoad(ctx, c, func(ctx context.Context, key int) (string, error) {
			<-ctx.Done()
			loadEnded <- ctx.Err()
			return stalled(t)(ctx, key)
		})
		second := startLoad(ctx, c, slowly("unused", nil))
		for _, err := range []error{(<-first).err, (<-second).err, <-loadEnded} {
			require.ErrorIs(t, err, context.DeadlineExceeded)
		}
		assert.Equal(t, 5*time.Second, time.Since(start))
		assert.Equal(t, loadResult{value: "v"}, <-startLoad(ctx, c, slowly("v", nil)))
	})
}

func (b cacheTests) TestLoadTimeoutHoldsInATransaction(t *testing.T) {
	b.timed(t, func(t *testing.T, s *storetest.Store) {
		c := storetest.OpenCache(t, s, cacheOptions{LoadTimeout: time.Millisecond})
		assert.ErrorIs(t, s.Update(ctx, func(tx *candy.Tx) error {
			_, err := c.WithTx(tx).GetOrLoad(ctx, 1, slowly("v", nil))
			return err
		}), context.DeadlineExceeded)
	})
}

func (b cacheTests) TestLoadersThatWaitForEachOtherFailAtOnce(t *testing.T) {
	b.timed(t, func(t *testing.T, s *storetest.Store) {
		caches := [2]*cache.Cache[int, string]{storetest.OpenCache(t, s, cacheOptions{}), storetest.Must(cache.Open[int, string](s.DB, "other", nil))(t)}
		through := func(other *cache.Cache[int, string]) func(context.Context, int) (string, error) {
			return func(ctx context.Context, key int) (string, error) {
				time.Sleep(time.Second)
				return other.GetOrLoad(ctx, key, slowly("v", nil))
			}
		}
		require.ErrorIs(t, (<-startLoad(ctx, caches[0], through(caches[0]))).err, fs.ErrInvalid)
		first, second := startLoad(ctx, caches[0], through(caches[1])), startLoad(ctx, caches[1], through(caches[0]))
		require.ErrorIs(t, (<-first).err, fs.ErrInvalid)
		require.ErrorIs(t, (<-second).err, fs.ErrInvalid)
		assert.Equal(t, loadResult{value: "v"}, <-startLoad(ctx, caches[0], through(caches[1])), "a chain is no circle")
	})
}

func (b cacheTests) TestAValueThatNoLongerDecodesIsLoadedAgain(t *testing.T) {
	s := b.newStore(t)
	type before struct{ Price int }
	type after struct{ Price string }
	old, c := storetest.Must(cache.Open[int, before](s.DB, "c", nil))(t), storetest.Must(cache.Open[int, after](s.DB, "c", nil))(t)
	require.NoError(t, errors.Join(old.Set(ctx, 1, before{5}), old.Set(ctx, 2, before{5})))
	_, err := c.Get(ctx, 1)
	require.ErrorIs(t, err, codec.ErrDecode)

	load := func(context.Context, int) (after, error) { return after{"five"}, nil }
	assert.Equal(t, after{"five"}, storetest.Must(c.GetOrLoad(ctx, 1, load))(t))
	require.NoError(t, s.Update(ctx, func(tx *candy.Tx) error {
		_, err := c.WithTx(tx).GetOrLoad(ctx, 2, load)
		return err
	}))
	for key := 1; key <= 2; key++ {
		assert.Equal(t, after{"five"}, storetest.Must(c.Get(ctx, key))(t))
	}
}
