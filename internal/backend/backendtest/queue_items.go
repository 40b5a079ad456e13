package backendtest

import (
	"context"
	"errors"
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
)

// This file tests keys, priorities, errors, Retry and Pause, where the model does not.

type item = queue.Item[int]

func itemsOf(t *testing.T, q *queue.Queue[int], state queue.State) []item {
	t.Helper()
	return storetest.Collect(t, q.Items(ctx, state))
}

// onlyItem returns the one item that is in a state.
func onlyItem(t *testing.T, q *queue.Queue[int], state queue.State) item {
	t.Helper()
	all := itemsOf(t, q, state)
	require.Len(t, all, 1)
	return all[0]
}

func (b queueTests) TestOneOfManyTransactionsGetsAKey(t *testing.T) {
	s := b.newStore(t)
	q := storetest.OpenQueue[int](t, s, nil)
	for round := range 100 {
		var ids [4]queue.ID
		var group sync.WaitGroup
		for i := range ids {
			group.Go(func() {
				assert.NoError(t, s.Update(ctx, func(tx *candy.Tx) (err error) {
					if ids[i], err = q.WithTx(tx).PushWith(ctx, round, queue.PushOptions{Key: strings.Repeat("k", 1024)}); errors.Is(err, candy.ErrExists) {
						return nil
					}
					return err
				}))
			})
		}
		group.Wait()
		id := onlyItem(t, q, queue.StateReady).ID
		require.Equal(t, [4]queue.ID{id, id, id, id}, ids)
		require.Equal(t, []int{round}, storetest.Drain(t, q.TryPop))
	}
}

func (b queueTests) TestATransactionThatSawAKeyTakenFailsIfThatIsFreed(t *testing.T) {
	s := b.newStore(t)
	q, opts := storetest.OpenQueue[int](t, s, nil), queue.PushOptions{Key: "k"}
	storetest.Must(q.PushWith(ctx, 1, opts))(t)
	tx := storetest.Must(s.Begin(ctx))(t)
	_, err := q.WithTx(tx).PushWith(ctx, 2, opts)
	require.ErrorIs(t, err, candy.ErrExists)
	require.NoError(t, tx.Set([]byte("needs"), []byte("a job")))
	storetest.Must(q.TryPop(ctx))(t)
	assert.ErrorIs(t, tx.Commit(), candy.ErrConflict)
}

func (b queueTests) TestADuplicateDoesNotWaitForRoom(t *testing.T) {
	q, opts := storetest.OpenQueue(t, b.newStore(t), &queue.Options[int]{MaxLen: 1}), queue.PushOptions{Key: "k"}
	first := storetest.Must(q.PushWith(ctx, 1, opts))(t)
	id, err := q.PushWith(ctx, 2, opts)
	require.ErrorIs(t, err, candy.ErrExists)
	assert.Equal(t, first, id)
}

func (b queueTests) TestAnUrgentItemOvertakesAllThatCameDueBeforeIt(t *testing.T) {
	b.timed(t, func(t *testing.T, s *storetest.Store) {
		q := storetest.OpenQueue[int](t, s, nil)
		for i := range 500 {
			storetest.Must(q.PushAt(ctx, i, time.Now().Add(time.Second)))(t)
		}
		storetest.Must(q.PushWith(ctx, -1, queue.PushOptions{At: time.Now().Add(2 * time.Second), Priority: 1}))(t)
		storetest.Pass(time.Minute)
		assert.Equal(t, storetest.Numbers(-1, 500), storetest.Drain(t, q.TryPop))
	})
}

func (b queueTests) TestAnItemThatDoesNotDecodeSaysSoAndCanBeRetried(t *testing.T) {
	for _, take := range []func(*queue.Queue[int]) error{
		func(q *queue.Queue[int]) error { _, err := q.TryPop(ctx); return err },
		func(q *queue.Queue[int]) error { _, err := q.Receive(ctx); return err },
		func(q *queue.Queue[int]) error {
			return errors.Join(codec.ErrDecode, workFor(time.Nanosecond, q, 1, func(context.Context, message) error { return nil }))
		},
	} {
		b.timed(t, func(t *testing.T, s *storetest.Store) {
			texts, q, start := storetest.OpenQueue[string](t, s, nil), storetest.OpenQueue[int](t, s, nil), time.Now().UTC()
			id := storetest.Must(texts.PushWith(ctx, "no number", queue.PushOptions{Key: "k"}))(t)
			require.ErrorIs(t, take(q), codec.ErrDecode)
			var dead []item
			for it, err := range q.Items(ctx, queue.StateDead) {
				require.ErrorIs(t, err, codec.ErrDecode)
				dead = append(dead, it)
			}
			require.Len(t, dead, 1)
			assert.Contains(t, dead[0].LastError, codec.ErrDecode.Error())
			assert.Equal(t, []any{id, "k", start}, []any{dead[0].ID, dead[0].Key, dead[0].FailedAt})
			require.NoError(t, q.Retry(ctx, id))
			assert.Equal(t, []string{"no number"}, storetest.Drain(t, texts.TryPop))
		})
	}
}

func (b queueTests) TestItemsYieldsEveryStateWhileItsLoopEmptiesIt(t *testing.T) {
	const n = 700
	q := storetest.OpenQueue(t, b.newStore(t), &queue.Options[int]{Lease: time.Hour, MaxAttempts: 1})
	for i := range n {
		storetest.Must(q.Push(ctx, i))(t)
		require.NoError(t, q.Nack(ctx, storetest.Must(q.Receive(ctx))(t), 0))
	}
	require.NoError(t, q.PushAll(ctx, storetest.Numbers(0, n)))
	receive(t, q, n)
	for i := range n {
		storetest.Must(q.PushWith(ctx, i, queue.PushOptions{Priority: 3 - i/100}))(t)
		storetest.Must(q.PushAt(ctx, n-1-i, time.Now().Add(time.Duration(n-i)*time.Hour)))(t)
	}
	for state, from := range map[queue.State]*queue.Queue[int]{queue.StateReady: q, queue.StateDelayed: q, queue.StateInFlight: q, queue.StateDead: q.Dead()} {
		var got []int
		for it, err := range q.Items(ctx, state) {
			require.NoError(t, err)
			require.Equal(t, state, it.State)
			got = append(got, storetest.Must(from.Remove(ctx, it.ID))(t))
		}
		assert.Equal(t, storetest.Numbers(0, n), got, state)
	}
	assert.Zero(t, storetest.QueueStats(t, q))
}

func (b queueTests) TestResumeAndRetryWakeTheWaiters(t *testing.T) {
	b.timed(t, func(t *testing.T, s *storetest.Store) {
		q, got := storetest.OpenQueue[int](t, s, nil), make(chan int, 4)
		require.NoError(t, q.Pause(ctx))
		for range cap(got) {
			go func() {
				value, err := q.Pop(ctx)
				assert.NoError(t, err)
				got <- value
			}()
		}
		require.NoError(t, q.PushAll(ctx, storetest.Numbers(0, 3)))
		late := storetest.Must(q.PushAt(ctx, 3, time.Now().Add(24*time.Hour)))(t)
		storetest.Pass(time.Hour)
		require.Empty(t, got)

		require.NoError(t, q.Resume(ctx))
		synctest.Wait()
		require.Len(t, got, 3)
		require.NoError(t, q.Retry(ctx, late))
		synctest.Wait()
		assert.Len(t, got, 4)
	})
}
