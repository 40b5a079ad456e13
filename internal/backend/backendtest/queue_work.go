package backendtest

import (
	"context"
	"errors"
	"runtime"
	"strconv"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/codec"
	"github.com/candystore/candystore/internal/storetest"
	"github.com/candystore/candystore/queue"
)

func workFor(d time.Duration, q *queue.Queue[int], workers int, fn func(context.Context, message) error) error {
	limited, cancel := context.WithTimeout(ctx, d)
	defer cancel()
	return q.Work(limited, workers, fn)
}

func (b queueTests) TestWorkRetriesWithBackoffAndThenGivesUp(t *testing.T) {
	b.timed(t, func(t *testing.T, s *storetest.Store) {
		q := storetest.OpenQueue(t, s, &queue.Options[int]{MaxAttempts: 4})
		storetest.Must(storetest.OpenQueue[string](t, s, nil).Push(ctx, "not a number"))(t)
		require.NoError(t, q.PushAll(ctx, storetest.Numbers(0, 4)))
		var times [4][]time.Time
		require.NoError(t, workFor(time.Minute, q, 1, func(_ context.Context, m message) error {
			times[m.Value] = append(times[m.Value], time.Now())
			switch {
			case m.Value == 0:
				return errors.New("always")
			case m.Value == 1 && m.Attempt == 1:
				panic("once")
			case m.Value == 2 && m.Attempt == 1:
				runtime.Goexit()
			}
			return nil
		}))
		assert.Equal(t, []int{4, 2, 2, 1}, []int{len(times[0]), len(times[1]), len(times[2]), len(times[3])})
		for i, want := range []time.Duration{100 * time.Millisecond, 200 * time.Millisecond, 400 * time.Millisecond} {
			assert.WithinRange(t, times[0][i+1], times[0][i].Add(want), times[0][i].Add(want*5/4))
		}
		assert.Equal(t, queue.Stats{Dead: 2}, storetest.QueueStats(t, q))
	})
}

func (b queueTests) TestWorkKeepsLeasesAliveAndWaitsForRunningCalls(t *testing.T) {
	b.timed(t, func(t *testing.T, s *storetest.Store) {
		q, start := storetest.OpenQueue(t, s, &queue.Options[int]{Lease: time.Second}), time.Now()
		require.NoError(t, q.PushAll(ctx, storetest.Numbers(0, 3)))
		var calls atomic.Int32
		require.NoError(t, workFor(time.Minute, q, 5, func(context.Context, message) error {
			calls.Add(1)
			time.Sleep(2 * time.Minute)
			return nil
		}))
		assert.EqualValues(t, 3, calls.Load())
		assert.Equal(t, 2*time.Minute, time.Since(start))
		assert.Equal(t, queue.Stats{}, storetest.QueueStats(t, q))
	})
}

func (b queueTests) TestShutdownKillsNoMessage(t *testing.T) {
	b.timed(t, func(t *testing.T, s *storetest.Store) {
		q := storetest.OpenQueue(t, s, &queue.Options[int]{MaxAttempts: 1})
		require.NoError(t, q.PushAll(ctx, storetest.Numbers(0, 3)))
		require.NoError(t, workFor(time.Second, q, 1, func(ctx context.Context, _ message) error {
			<-ctx.Done()
			return ctx.Err()
		}))
		assert.Equal(t, storetest.Numbers(0, 3), storetest.Drain(t, q.TryPop))
	})
}

func (b queueTests) TestWorkEndsWithItsStore(t *testing.T) {
	b.timed(t, func(t *testing.T, s *storetest.Store) {
		q, result := storetest.OpenQueue[int](t, s, nil), make(chan error)
		go func() { result <- q.Work(ctx, 3, func(context.Context, message) error { return nil }) }()
		synctest.Wait()
		require.NoError(t, s.Close())
		assert.ErrorIs(t, <-result, candy.ErrClosed)
	})
}

func (b queueTests) TestClosingTheStoreEndsTheRunningCalls(t *testing.T) {
	b.timed(t, func(t *testing.T, s *storetest.Store) {
		q, result, start := storetest.OpenQueue[int](t, s, nil), make(chan error), time.Now()
		storetest.Must(q.Push(ctx, 1))(t)
		go func() {
			result <- workFor(time.Hour, q, 1, func(ctx context.Context, _ message) error {
				<-ctx.Done()
				return ctx.Err()
			})
		}()
		synctest.Wait()
		require.NoError(t, s.Close())
		assert.ErrorIs(t, <-result, candy.ErrClosed)
		assert.Zero(t, time.Since(start))
	})
}

func (b queueTests) TestBackoffNeverExceedsTenMinutes(t *testing.T) {
	b.timed(t, func(t *testing.T, s *storetest.Store) {
		q, last, longest := storetest.OpenQueue[int](t, s, nil), time.Now(), time.Duration(0)
		storetest.Must(q.Push(ctx, 1))(t)
		require.NoError(t, workFor(3*time.Hour, q, 1, func(context.Context, message) error {
			last, longest = time.Now(), max(longest, time.Since(last))
			return errors.New("always")
		}))
		assert.InDelta(t, 9*time.Minute, longest, float64(time.Minute))
	})
}

// refusing is a codec that decodes nothing, and tells of each try.
type refusing struct {
	codec.Codec[int]
	tried func()
}

func (c refusing) Decode([]byte, *int) error {
	c.tried()
	return codec.ErrDecode
}

func (b queueTests) TestWorkOnDeadLettersDoesNotSpinOnOneThatDoesNotDecode(t *testing.T) {
	b.timed(t, func(t *testing.T, s *storetest.Store) {
		limited, cancel := context.WithTimeout(ctx, time.Minute)
		defer cancel()
		tries := 0
		dead := storetest.OpenQueue(t, s, &queue.Options[int]{Codec: refusing{codec.Msgpack[int](), func() {
			if tries++; tries == 100 {
				cancel()
			}
		}}}).Dead()
		storetest.Must(dead.Push(ctx, 1))(t)
		require.NoError(t, dead.Work(limited, 1, func(context.Context, message) error { return nil }))
		assert.Less(t, tries, 20)
		assert.Equal(t, queue.Stats{Delayed: 1}, storetest.QueueStats(t, dead))
	})
}

func (b queueTests) TestManyWorkersFinishEachJobOnceAndInOrderOfPriority(t *testing.T) {
	const jobs = 3000
	for _, workers := range []int{1, 7, 600} {
		s := b.newStore(t)
		q := storetest.OpenQueue[int](t, s, nil)
		for i := range jobs {
			storetest.Must(q.PushWith(ctx, i, queue.PushOptions{Key: strconv.Itoa(i), Priority: i % 3}))(t)
		}
		working, stop := context.WithCancel(ctx)
		var times [jobs]atomic.Int32
		var done atomic.Int32
		require.NoError(t, q.WorkWith(working, queue.WorkOptions{Workers: workers, Backoff: func(int, error) time.Duration { return 0 }}, func(ctx context.Context, m message) error {
			// A worker holds one job, so no more than that many of a higher priority can be unfinished.
			assert.GreaterOrEqual(t, int(done.Load())+workers, (2-m.Value%3)*jobs/3)
			if m.Value%10 == 0 && m.Attempt == 1 {
				return errors.New("once")
			}
			if m.Value%7 == 0 {
				assert.NoError(t, q.Ack(context.WithoutCancel(ctx), m))
			}
			if times[m.Value].Add(1); done.Add(1) == jobs {
				stop()
			}
			return nil
		}))
		stop()
		for i := range times {
			require.EqualValues(t, 1, times[i].Load())
		}
		assert.Zero(t, storetest.QueueStats(t, q))
		requireSound(t, s)
	}
}

func (b queueTests) TestAJobIsAcknowledgedWhileOthersRunOnOrWait(t *testing.T) {
	b.timed(t, func(t *testing.T, s *storetest.Store) {
		q, result := storetest.OpenQueue[int](t, s, nil), make(chan error)
		require.NoError(t, q.PushAll(ctx, storetest.Numbers(0, 100)))
		go func() {
			result <- workFor(time.Minute, q, 8, func(ctx context.Context, m message) error {
				if m.Value%25 == 0 {
					<-ctx.Done()
				}
				return nil
			})
		}()
		synctest.Wait()
		assert.Equal(t, queue.Stats{InFlight: 4}, storetest.QueueStats(t, q))
		require.NoError(t, <-result)
		assert.Zero(t, storetest.QueueStats(t, q))
	})
}

func (b queueTests) TestPauseStopsBusyWorkers(t *testing.T) {
	b.timed(t, func(t *testing.T, s *storetest.Store) {
		q := storetest.OpenQueue[int](t, s, nil)
		require.NoError(t, q.PushAll(ctx, storetest.Numbers(0, 10)))
		require.NoError(t, workFor(time.Minute, q, 1, func(ctx context.Context, _ message) error { return q.Pause(ctx) }))
		assert.Equal(t, queue.Stats{Ready: 9}, storetest.QueueStats(t, q))
	})
}
