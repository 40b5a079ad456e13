package backendtest

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/codec"
	"github.com/candystore/candystore/internal/storetest"
	"github.com/candystore/candystore/queue"
)

func receive(t *testing.T, q *queue.Queue[int], n int) (all []message) {
	t.Helper()
	for range n {
		all = append(all, storetest.Must(q.Receive(ctx))(t))
	}
	return all
}

func (b queueTests) TestALastAttemptDiesWithItsLeaseThoughNobodyLooks(t *testing.T) {
	b.timed(t, func(t *testing.T, s *storetest.Store) {
		q := storetest.OpenQueue(t, s, &queue.Options[int]{Lease: time.Second, MaxAttempts: 1})
		for i, answer := range []func(message) error{
			func(m message) error { return q.Ack(ctx, m) },
			func(m message) error { return q.Nack(ctx, m, 0) },
			func(m message) error { return q.Extend(ctx, m, time.Hour) },
		} {
			storetest.Must(q.Push(ctx, i))(t)
			m := storetest.Must(q.Receive(ctx))(t)
			time.Sleep(time.Second)
			assert.ErrorIs(t, answer(m), queue.ErrLeaseLost)
			assert.Equal(t, []int{i}, storetest.Drain(t, q.Dead().TryPop))
		}
	})
}

func (b queueTests) TestDeadLettersArriveWhileTheQueueIsIdle(t *testing.T) {
	b.timed(t, func(t *testing.T, s *storetest.Store) {
		options, start := &queue.Options[int]{Lease: time.Second, MaxAttempts: 1}, time.Now()
		q := storetest.OpenQueue(t, s, options)
		require.NoError(t, q.PushAll(ctx, storetest.Numbers(0, 101)))
		limited, cancel := context.WithTimeout(ctx, time.Hour)
		defer cancel()
		result := make(chan error)
		go func() { _, err := q.Dead().Pop(limited); result <- err }()
		synctest.Wait()
		receive(t, q, 1)
		assert.NoError(t, <-result)
		assert.Equal(t, time.Second, time.Since(start))

		receive(t, q, 100)
		if s.Restart(storetest.Clean); b.harness.IsServer() {
			time.Sleep(time.Second)
		}
		assert.Equal(t, 100, storetest.Must(storetest.OpenQueue(t, s, options).Dead().Len(ctx))(t))
	})
}

func (b queueTests) TestAWaiterForDeadLettersOutlastsADrop(t *testing.T) {
	b.timed(t, func(t *testing.T, s *storetest.Store) {
		dead, result := storetest.OpenQueue[int](t, s, nil).Dead(), make(chan error)
		require.NoError(t, s.Drop("q"))
		limited, cancel := context.WithTimeout(ctx, time.Hour)
		defer cancel()
		go func() { _, err := dead.Pop(limited); result <- err }()
		synctest.Wait()
		storetest.Must(dead.Push(ctx, 1))(t)
		assert.NoError(t, <-result)
	})
}

func (b queueTests) TestALeaseFromBeforeARestartCanBeExtended(t *testing.T) {
	s := b.newStore(t)
	q := storetest.OpenQueue[int](t, s, nil)
	require.NoError(t, q.PushAll(ctx, storetest.Numbers(0, 100)))
	messages := receive(t, q, 100)
	s.Restart(storetest.Clean)
	q = storetest.OpenQueue[int](t, s, nil)
	require.NoError(t, q.Extend(ctx, messages[0], time.Hour))
	want := queue.Stats{Ready: 99, InFlight: 1}
	if b.harness.IsServer() {
		want = queue.Stats{InFlight: 100}
	}
	assert.Equal(t, want, storetest.QueueStats(t, q))
}

// interrupted is a codec that calls a function in its first Decode.
type interrupted struct {
	codec.Codec[int]
	by func()
}

func (c *interrupted) Decode(data []byte, v *int) error {
	if by := c.by; by != nil {
		c.by = nil
		by()
	}
	return c.Codec.Decode(data, v)
}

func (b queueTests) TestAnItemOfADroppedQueueIsNotMistakenForANewOne(t *testing.T) {
	s, c := b.newStore(t), &interrupted{Codec: codec.Msgpack[int]()}
	q := storetest.OpenQueue(t, s, &queue.Options[int]{Codec: c})
	replace := func(v int) {
		require.NoError(t, errors.Join(s.Drop("q"), storetest.OpenQueue[int](t, s, nil).PushAll(ctx, []int{v})))
	}

	replace(1)
	c.by = func() { replace(2) }
	assert.Equal(t, []int{2}, storetest.Drain(t, q.TryPop))

	replace(3)
	old := storetest.Must(q.Receive(ctx))(t)
	replace(4)
	current := storetest.Must(q.Receive(ctx))(t)
	assert.ErrorIs(t, q.Ack(ctx, old), queue.ErrLeaseLost)
	assert.NoError(t, q.Ack(ctx, current))
}
