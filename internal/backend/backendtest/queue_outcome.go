package backendtest

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/codec"
	"github.com/candystore/candystore/internal/storetest"
	"github.com/candystore/candystore/queue"
)

// This file tests the ways in which an attempt of WorkWith can end.

type handler = func(context.Context, message) error

func workWithFor(d time.Duration, q *queue.Queue[int], opts queue.WorkOptions, fn handler) error {
	limited, cancel := context.WithTimeout(ctx, d)
	defer cancel()
	return q.WorkWith(limited, opts, fn)
}

func untilStopped(ctx context.Context, _ message) error {
	<-ctx.Done()
	return ctx.Err()
}

// queueWithOne returns a queue that has one item, and its ID.
func queueWithOne(t *testing.T, s *storetest.Store, opts queue.Options[int]) (*queue.Queue[int], queue.ID) {
	q := storetest.OpenQueue(t, s, &opts)
	return q, storetest.Must(q.Push(ctx, 1))(t)
}

func (b queueTests) TestAFailureKeepsItsErrorAndWaitsForItsBackoff(t *testing.T) {
	b.logged(t, func(t *testing.T, s *storetest.Store, log *storetest.Log) {
		q, start := storetest.OpenQueue(t, s, &queue.Options[int]{MaxAttempts: 3}), time.Now().UTC()
		id := storetest.Must(q.PushWith(ctx, 1, queue.PushOptions{Key: "k", Priority: -2}))(t)
		opts := queue.WorkOptions{Backoff: func(attempt int, err error) time.Duration {
			assert.EqualError(t, err, fmt.Sprint("failure ", attempt))
			return time.Duration(attempt) * time.Hour
		}}
		fail := func(_ context.Context, m message) error { return fmt.Errorf("failure %d", m.Attempt) }

		require.NoError(t, workWithFor(2*time.Hour, q, opts, fail))
		want := item{
			Message: message{ID: id, Value: 1, Attempt: 2}, State: queue.StateDelayed, Key: "k", Priority: -2,
			Due: start.Add(3 * time.Hour), FailedAt: start.Add(time.Hour), LastError: "failure 2",
		}
		assert.Equal(t, want, onlyItem(t, q, queue.StateDelayed))
		require.NoError(t, workWithFor(2*time.Hour, q, opts, fail))
		want.Attempt, want.State, want.Due, want.FailedAt, want.LastError = 3, queue.StateDead, time.Time{}, want.Due, "failure 3"
		assert.Equal(t, want, onlyItem(t, q, queue.StateDead))
		assert.Equal(t, 3, strings.Count(log.String(), "a message failed"))
	})
}

type explosive struct{ codec.Codec[int] }

func (explosive) Decode([]byte, *int) error { panic("in the codec") }

func (b queueTests) TestAPanicIsAFailureWithAStack(t *testing.T) {
	for cause, c := range map[string]codec.Codec[int]{"in the handler": nil, "in the codec": explosive{codec.Msgpack[int]()}} {
		for _, timeout := range []time.Duration{0, time.Hour} {
			b.logged(t, func(t *testing.T, s *storetest.Store, log *storetest.Log) {
				q, _ := queueWithOne(t, s, queue.Options[int]{MaxAttempts: 2, Codec: c})
				opts := queue.WorkOptions{Timeout: timeout, Backoff: func(int, error) time.Duration { panic("in Backoff") }}
				require.NoError(t, workWithFor(time.Minute, q, opts, func(context.Context, message) error { panic("in the handler") }))
				dead := onlyItem(t, storetest.OpenQueue[int](t, s, nil), queue.StateDead)
				assert.Equal(t, 2, dead.Attempt)
				assert.Regexp(t, "(?s)^panic: "+cause+".*queue_outcome.go", dead.LastError)
				assert.Regexp(t, "(?s)"+cause+".*in Backoff.*"+cause, log.String())
			})
		}
	}
}

func (b queueTests) TestAnErrorIsKeptAsTextOf4KiBAtMost(t *testing.T) {
	for text, length := range map[string]int{strings.Repeat("€", 5000): 4095, "": 21, "\xff": 21} {
		b.timed(t, func(t *testing.T, s *storetest.Store) {
			q, _ := queueWithOne(t, s, queue.Options[int]{MaxAttempts: 1})
			require.NoError(t, workFor(time.Second, q, 1, func(context.Context, message) error { return errors.New(text) }))
			kept := onlyItem(t, q, queue.StateDead).LastError
			assert.Len(t, kept, length)
			assert.True(t, utf8.ValidString(kept))
		})
	}
}

func (b queueTests) TestSnoozeUsesNoAttemptAndPermanentNeedsNoMore(t *testing.T) {
	b.timed(t, func(t *testing.T, s *storetest.Store) {
		q, _ := queueWithOne(t, s, queue.Options[int]{MaxAttempts: 2})
		start := time.Now().UTC()
		require.NoError(t, workFor(time.Hour, q, 1, func(context.Context, message) error {
			if time.Since(start) < 5*time.Minute {
				return fmt.Errorf("busy: %w", queue.Snooze(time.Minute))
			}
			return fmt.Errorf("sending: %w", queue.Permanent(errors.New("no such address")))
		}))
		dead := onlyItem(t, q, queue.StateDead)
		assert.Equal(t, []any{1, "sending: no such address", start.Add(5 * time.Minute)}, []any{dead.Attempt, dead.LastError, dead.FailedAt})
	})
	assert.ErrorIs(t, queue.Permanent(candy.ErrExists), candy.ErrExists)
	assert.NoError(t, queue.Permanent(nil))
}

func (b queueTests) TestAnOrderlyStopUsesNoAttempt(t *testing.T) {
	for _, opts := range []queue.WorkOptions{{}, {Timeout: time.Hour}, {Drain: time.Minute}} {
		b.timed(t, func(t *testing.T, s *storetest.Store) {
			q, id := queueWithOne(t, s, queue.Options[int]{MaxAttempts: 3})
			for range 2 {
				require.NoError(t, workWithFor(time.Second, q, opts, untilStopped))
			}
			assert.Equal(t, item{Message: message{ID: id, Value: 1}}, onlyItem(t, q, queue.StateReady))
			var attempts []int
			require.NoError(t, workFor(time.Minute, q, 1, func(_ context.Context, m message) error {
				attempts = append(attempts, m.Attempt)
				return errors.New("always")
			}))
			assert.Equal(t, []int{1, 2, 3}, attempts)
		})
	}
}

func (b queueTests) TestDrainLetsRunningCallsFinishAndStartsNoOther(t *testing.T) {
	b.timed(t, func(t *testing.T, s *storetest.Store) {
		q, start := storetest.OpenQueue(t, s, &queue.Options[int]{Lease: time.Second}), time.Now()
		require.NoError(t, q.PushAll(ctx, []int{30, 90, 1}))
		require.NoError(t, workWithFor(time.Second, q, queue.WorkOptions{Workers: 2, Drain: time.Minute}, func(ctx context.Context, m message) error {
			select {
			case <-time.After(time.Duration(m.Value) * time.Second):
			case <-ctx.Done():
			}
			return ctx.Err()
		}))
		assert.Equal(t, 61*time.Second, time.Since(start))
		assert.Equal(t, []int{90, 1}, storetest.Drain(t, q.TryPop))
	})
}

func (b queueTests) TestACallLosesItsAttemptAtItsTimeoutWhateverItDoes(t *testing.T) {
	for _, c := range []struct {
		fn       handler
		isLogged bool
	}{
		{untilStopped, false},
		{func(ctx context.Context, _ message) error { <-ctx.Done(); return nil }, false},
		{func(context.Context, message) error { time.Sleep(time.Hour); return nil }, true},
	} {
		b.logged(t, func(t *testing.T, s *storetest.Store, log *storetest.Log) {
			q, _ := queueWithOne(t, s, queue.Options[int]{Lease: time.Second, MaxAttempts: 2})
			start := time.Now()
			require.NoError(t, workWithFor(time.Minute, q, queue.WorkOptions{Timeout: 5 * time.Second}, c.fn))
			assert.Equal(t, time.Minute, time.Since(start), "WorkWith does not wait for a call that it has left")
			storetest.Pass(time.Hour)
			dead := onlyItem(t, q, queue.StateDead)
			assert.Equal(t, 2, dead.Attempt)
			assert.Contains(t, dead.LastError, "timed out after 5s")
			assert.Equal(t, c.isLogged, strings.Contains(log.String(), "ignores its timeout"))
		})
	}
}

func (b queueTests) TestRemovingARunningJobEndsItsContextAndNoOther(t *testing.T) {
	b.timed(t, func(t *testing.T, s *storetest.Store) {
		q, ended, result := storetest.OpenQueue[int](t, s, nil), make(chan int, 5), make(chan error)
		var ids []queue.ID
		for i := range cap(ended) {
			ids = append(ids, storetest.Must(q.Push(ctx, i))(t))
		}
		go func() {
			result <- workFor(time.Hour, q, 3, func(ctx context.Context, m message) error {
				defer func() { ended <- m.Value }()
				return untilStopped(ctx, m)
			})
		}()
		requireEnded := func(want ...int) {
			synctest.Wait()
			var got []int
			for len(ended) > 0 {
				got = append(got, <-ended)
			}
			require.ElementsMatch(t, want, got)
		}
		requireEnded()
		storetest.Must(storetest.OpenQueue[int](t, s, nil).Remove(ctx, ids[1]))(t)
		requireEnded(1)
		for _, commits := range []bool{false, true} {
			tx := storetest.Must(s.Begin(ctx))(t)
			storetest.Must(q.WithTx(tx).Remove(ctx, ids[0]))(t)
			if commits {
				requireEnded()
				require.NoError(t, tx.Commit())
			} else {
				require.NoError(t, tx.Rollback())
			}
		}
		requireEnded(0)
		require.NoError(t, q.Clear(ctx))
		requireEnded(2, 3, 4)
		require.NoError(t, <-result)
		assert.Zero(t, storetest.QueueStats(t, q))
	})
}
