package backendtest

import (
	"context"
	"errors"
	"io/fs"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/codec"
	"github.com/candystore/candystore/internal/storetest"
	"github.com/candystore/candystore/queue"
	"github.com/candystore/candystore/repo"
)

// queueTests holds the tests of package queue.
type queueTests struct{ backend }

type message = queue.Message[int]

func (b queueTests) TestOrderSurvivesEveryRestart(t *testing.T) {
	for _, how := range b.harness.Restarts() {
		s := b.smallStore(t)
		for _, front := range []bool{false, true, false} { // From the second round on, it has been drained.
			var ids []queue.ID
			for i := range 20 {
				if i == 10 {
					s.Restart(how)
				}
				push := storetest.OpenQueue[int](t, s, nil).Push
				if front {
					push = storetest.OpenQueue[int](t, s, nil).PushFront
				}
				ids = append(ids, storetest.Must(push(ctx, i))(t))
			}
			pop := storetest.OpenQueue[int](t, s, nil).TryPop
			if front {
				pop = storetest.OpenQueue[int](t, s, nil).TryPopBack
			}
			assert.Equal(t, storetest.Numbers(0, 20), storetest.Drain(t, pop))
			assert.IsIncreasing(t, ids)
			s.Restart(how)
		}
	}
}

func (b queueTests) TestAPushAlwaysReachesAWaitingPopAndCancellingEatsNothing(t *testing.T) {
	q := storetest.OpenQueue[int](t, b.newStore(t), nil)
	for i := range b.rounds(10_000) {
		waiting, cancel := context.WithCancel(ctx)
		var got int
		var err error
		var group sync.WaitGroup
		group.Go(func() { got, err = q.Pop(waiting) })
		if i%3 == 0 {
			group.Go(cancel)
		}
		if i%2 == 0 {
			runtime.Gosched()
		}
		storetest.Must(q.Push(ctx, i))(t)
		group.Wait()
		if cancel(); errors.Is(err, context.Canceled) {
			got, err = q.TryPop(ctx)
		}
		require.True(t, err == nil && got == i, "round %d: %d, %v", i, got, err)
	}
}

func (b queueTests) TestNoWaiterSleepsWhileAnItemIsReady(t *testing.T) {
	b.timed(t, func(t *testing.T, s *storetest.Store) {
		q, random := storetest.OpenQueue[int](t, s, nil), rand.New(rand.NewPCG(1, 1))
		for range 200 {
			var group sync.WaitGroup
			var cancels []context.CancelFunc
			done := make(chan error, 8)
			for range 8 {
				waiting, cancel := context.WithCancel(ctx)
				cancels = append(cancels, cancel)
				group.Go(func() { _, err := q.Pop(waiting); done <- err })
				synctest.Wait()
			}
			// The first in line, who hold the timers and get the wake-ups, give up.
			storetest.Must(q.PushAt(ctx, 0, time.Now().Add(time.Second)))(t)
			for _, cancel := range cancels[:4] {
				go cancel()
			}
			require.NoError(t, q.PushAll(ctx, storetest.Numbers(0, random.IntN(4))))
			time.Sleep(2 * time.Second)
			synctest.Wait()
			require.Equal(t, queue.Stats{}, storetest.QueueStats(t, q))
			for _, cancel := range cancels {
				cancel()
			}
			group.Wait()
		}
	})
}

func (b queueTests) TestWaitersWakeForTimeDropAndClose(t *testing.T) {
	b.timed(t, func(t *testing.T, s *storetest.Store) {
		q, start := storetest.OpenQueue(t, s, &queue.Options[int]{Lease: time.Minute}), time.Now()
		storetest.Must(q.PushAt(ctx, 1, start.Add(time.Hour)))(t)
		for attempt, want := range []time.Duration{time.Hour, time.Hour + time.Minute} {
			assert.Equal(t, attempt+1, storetest.Must(q.Receive(ctx))(t).Attempt)
			assert.Equal(t, want, time.Since(start))
		}

		results := make(chan error)
		for range 2 {
			go func() { _, err := q.PopBack(ctx); results <- err }()
		}
		synctest.Wait()
		require.NoError(t, s.Drop("q"))
		synctest.Wait()
		assert.Empty(t, storetest.Collect(t, s.Structures()), "waiting creates nothing")
		storetest.Must(q.Push(ctx, 2))(t)
		require.NoError(t, <-results)
		require.NoError(t, s.Close())
		require.ErrorIs(t, <-results, candy.ErrClosed)
	})
}

func (b queueTests) TestMaxLenHoldsPushesBack(t *testing.T) {
	b.timed(t, func(t *testing.T, s *storetest.Store) {
		q := storetest.OpenQueue(t, s, &queue.Options[int]{MaxLen: 3})
		require.ErrorIs(t, q.PushAll(ctx, storetest.Numbers(0, 4)), queue.ErrFull)
		require.NoError(t, q.PushAll(ctx, storetest.Numbers(0, 3)))
		require.ErrorIs(t, s.Update(ctx, func(tx *candy.Tx) error { return q.WithTx(tx).PushAll(ctx, storetest.Numbers(0, 1)) }), queue.ErrFull)
		brief, cancel := context.WithTimeout(ctx, time.Second)
		defer cancel()
		require.ErrorIs(t, q.PushAll(brief, storetest.Numbers(0, 1)), context.DeadlineExceeded)

		for _, batch := range [][]int{storetest.Numbers(8, 10), {3}} {
			go func() { assert.NoError(t, q.PushAll(ctx, batch)) }()
			synctest.Wait()
		}
		var got []int
		for range 6 {
			got = append(got, storetest.Must(q.Pop(ctx))(t))
			synctest.Wait()
			assert.LessOrEqual(t, storetest.QueueStats(t, q).Ready, 3)
		}
		assert.Equal(t, []int{0, 1, 2, 3, 8, 9}, got, "a small push does not wait behind a large one")
	})
}

func (b queueTests) TestAnItemThatDoesNotDecodeIsReportedOnceAndKept(t *testing.T) {
	s := b.newStore(t)
	wide, narrow := storetest.OpenQueue[int](t, s, nil), storetest.OpenQueue[int8](t, s, nil)
	require.NoError(t, wide.PushAll(ctx, []int{300, 301, 1, 302}))
	_, peekErr := narrow.Peek(ctx)
	_, popErr := narrow.Pop(ctx)
	_, receiveErr := narrow.Receive(ctx)
	_, backErr := narrow.TryPopBack(ctx)
	_, deadErr := narrow.Dead().TryPop(ctx)
	for _, err := range []error{peekErr, popErr, receiveErr, backErr, deadErr} {
		assert.ErrorIs(t, err, codec.ErrDecode)
		assert.ErrorContains(t, err, `queue "q": value of key `)
	}
	assert.Equal(t, []int8{1}, storetest.Drain(t, narrow.TryPop))
	assert.Equal(t, []int{301, 302, 300}, storetest.Drain(t, wide.Dead().TryPop))
}

func (b queueTests) TestBadInputWritesNothing(t *testing.T) {
	s := b.newStore(t)
	for _, opts := range []queue.Options[any]{{Lease: -1}, {MaxLen: -1}} {
		_, err := queue.Open(s.DB, "q", &opts)
		require.ErrorIs(t, err, fs.ErrInvalid)
	}
	q := storetest.OpenQueue[any](t, s, nil)
	before := b.harness.Writes(t, s)
	require.ErrorIs(t, q.PushAll(ctx, []any{1, func() {}}), codec.ErrUnsupported)
	require.ErrorIs(t, q.PushAll(ctx, []any{make([]byte, 64<<20)}), candy.ErrTooLarge)
	require.ErrorIs(t, q.Ack(ctx, queue.Message[any]{}), queue.ErrLeaseLost)
	require.ErrorIs(t, q.Work(ctx, 0, nil), fs.ErrInvalid)
	for _, opts := range []queue.PushOptions{{Priority: 9}, {Priority: -9}, {Priority: math.MinInt}, {Key: strings.Repeat("k", 1025)}} {
		_, err := q.PushWith(ctx, 1, opts)
		require.ErrorIs(t, err, fs.ErrInvalid)
	}
	for name, opts := range map[string]queue.WorkOptions{"Workers": {Workers: -1}, "Timeout": {Timeout: -1}, "Drain": {Drain: -1}} {
		err := q.WorkWith(ctx, opts, func(context.Context, queue.Message[any]) error { return nil })
		require.ErrorIs(t, err, fs.ErrInvalid)
		require.ErrorContains(t, err, name)
	}
	for _, schedule := range []queue.Schedule{nil, queue.Every(0), queue.Every(-time.Second), scheduleFunc(func(time.Time) time.Time { return time.Time{} })} {
		require.ErrorIs(t, q.Repeat(ctx, "name", schedule, 1), fs.ErrInvalid)
	}
	for _, name := range []string{"", strings.Repeat("n", 1025)} {
		require.ErrorIs(t, q.Repeat(ctx, name, queue.Every(time.Hour), 1), fs.ErrInvalid)
	}
	require.ErrorIs(t, q.Repeat(ctx, "name", queue.Every(time.Hour), func() {}), codec.ErrUnsupported)
	for _, state := range []queue.State{-1, queue.StateDead + 1} {
		require.ErrorIs(t, firstError(q.Items(ctx, state)), fs.ErrInvalid)
	}
	require.ErrorIs(t, q.Retry(ctx, math.MaxUint64), candy.ErrNotFound)
	_, err := q.Remove(ctx, math.MaxUint64)
	require.ErrorIs(t, err, candy.ErrNotFound)
	_, err = repo.Open[int, int](s.DB, "q", nil)
	require.ErrorIs(t, err, candy.ErrMismatch)
	assert.Equal(t, before, b.harness.Writes(t, s))
}

func (b queueTests) TestExtremeTimesDoNotOverflow(t *testing.T) {
	q := storetest.OpenQueue(t, b.newStore(t), &queue.Options[int]{Lease: math.MaxInt64})
	for _, at := range []time.Time{{}, time.Unix(0, 0), time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)} {
		storetest.Must(q.PushAt(ctx, 0, at))(t)
	}
	storetest.Must(q.Receive(ctx))(t)
	require.NoError(t, q.Nack(ctx, storetest.Must(q.Receive(ctx))(t), math.MaxInt64))
	assert.Equal(t, queue.Stats{Delayed: 2, InFlight: 1}, storetest.QueueStats(t, q))
}

func (b queueTests) TestAReadOnlyStoreShowsWhatHasComeDue(t *testing.T) {
	b.timed(t, func(t *testing.T, s *storetest.Store) {
		q := storetest.OpenQueue[int](t, s, nil)
		require.NoError(t, q.PushAll(ctx, storetest.Numbers(0, 100)))
		for i := range 100 {
			storetest.Must(q.Receive(ctx))(t)
			storetest.Must(q.PushAt(ctx, 100+i, time.Now().Add(time.Second)))(t)
		}
		s.Options.ReadOnly = true
		s.Restart(storetest.Clean)
		time.Sleep(time.Minute)

		q = storetest.OpenQueue[int](t, s, nil)
		var got []int
		require.NoError(t, s.View(ctx, func(tx *candy.Tx) error {
			got = nil
			for _, m := range storetest.Collect(t, q.WithTx(tx).All(ctx)) {
				got = append(got, m.Value)
			}
			return nil
		}))
		assert.Equal(t, storetest.Numbers(0, 200), got)
		assert.Equal(t, []candy.Structure{{Name: "q", Kind: "queue", Len: 200}}, storetest.Collect(t, s.Structures()))
		_, err := q.TryPop(ctx)
		assert.ErrorIs(t, err, candy.ErrReadOnly)
	})
}

func (b queueTests) TestAWalkSurvivesAnyRemovalAndEndsDespitePushes(t *testing.T) {
	s, random := b.newStore(t), rand.New(rand.NewPCG(1, 1))
	q := storetest.OpenQueue[int](t, s, nil)
	for range 20 {
		require.NoError(t, errors.Join(q.Clear(ctx), q.PushAll(ctx, storetest.Numbers(0, 200))))
		left := storetest.Collect(t, q.All(ctx))
		all := slices.Clone(left)
		for m, err := range q.All(ctx) {
			require.NoError(t, err)
			require.Equal(t, left[0], m)
			left = left[1:]
			for range 3 {
				victim := all[min(max(m.Value+random.IntN(9)-5, 0), 199)]
				_, _ = q.Remove(ctx, victim.ID) // It may be gone already.
				left = slices.DeleteFunc(left, func(m message) bool { return m == victim })
			}
			storetest.Must(q.Push(ctx, -1))(t)
			storetest.Must(q.PushFront(ctx, -1))(t)
		}
		require.Empty(t, left)
	}
}

func (b queueTests) TestPushesAndAcksInATransactionDoNotMindOtherTraffic(t *testing.T) {
	s := b.newStore(t)
	q := storetest.OpenQueue[int](t, s, nil)
	require.NoError(t, q.PushAll(ctx, storetest.Numbers(0, 3)))
	job := storetest.Must(q.Receive(ctx))(t)

	tx := storetest.Must(s.Begin(ctx))(t)
	require.NoError(t, q.WithTx(tx).Ack(ctx, job))
	id := storetest.Must(q.WithTx(tx).Push(ctx, 9))(t)
	assert.Greater(t, storetest.Must(q.Push(ctx, 3))(t), id)
	require.NoError(t, q.Ack(ctx, storetest.Must(q.Receive(ctx))(t)))
	require.NoError(t, tx.Commit())
	assert.Equal(t, message{ID: id, Value: 9}, storetest.Must(q.PeekBack(ctx))(t))

	tx = storetest.Must(s.Begin(ctx))(t)
	assert.Equal(t, storetest.Must(q.WithTx(tx).Pop(ctx))(t), storetest.Must(q.Pop(ctx))(t))
	require.ErrorIs(t, tx.Commit(), candy.ErrConflict, "both took the same item")
	assert.Equal(t, []int{3, 9}, storetest.Drain(t, q.TryPop))
}
