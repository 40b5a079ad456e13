package backendtest

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/internal/storetest"
	"github.com/candystore/candystore/queue"
)

// queueMachine drives a queue and a plain one.
type queueMachine struct {
	plainQueue
	t          *testing.T
	random     *rand.Rand
	hasOptions bool // its pushes use keys and priorities
	queue      *queue.Queue[int]
	lastID     queue.ID
	pushes     int
	received   []message // also those that are stale by now
}

func (m *queueMachine) in(tx *candy.Tx) *queue.Queue[int] {
	if tx == nil {
		return m.queue
	}
	return m.queue.WithTx(tx)
}

func (m *queueMachine) delay() time.Duration { return time.Duration(m.random.IntN(60)) * time.Second }

func (m *queueMachine) pushOptions() (opts queue.PushOptions) {
	if m.random.IntN(3) == 0 {
		opts.At = time.Now().Add(m.delay() + time.Second)
	}
	if m.hasOptions && m.random.IntN(2) == 0 {
		opts.Key = fmt.Sprint("key ", m.random.IntN(40))
	}
	if m.hasOptions {
		opts.Priority = storetest.Pick(m.random, []int{-8, -1, 0, 0, 1, 2, 8})
	}
	return opts
}

func (m *queueMachine) push(q *queue.Queue[int]) {
	m.pushes++
	it := plainItem{item: item{Message: message{Value: m.pushes}}}
	if m.random.IntN(4) == 0 {
		it.ID = storetest.Must(q.PushFront(ctx, it.Value))(m.t)
		m.moveToFront(it)
	} else {
		opts, state := m.pushOptions(), queue.StateReady
		id, err := q.PushWith(ctx, it.Value, opts)
		if holder, found := m.holderOf(opts.Key); found {
			require.ErrorIs(m.t, err, candy.ErrExists)
			require.Equal(m.t, holder.ID, id)
			return
		}
		require.NoError(m.t, err)
		if it.ID, it.Key, it.Priority = id, opts.Key, opts.Priority; !opts.At.IsZero() {
			state = queue.StateDelayed
		}
		m.move(it, state, opts.At)
	}
	require.Greater(m.t, it.ID, m.lastID)
	m.lastID = it.ID
}

func (m *queueMachine) pop(q *queue.Queue[int]) {
	ready := m.inState(queue.StateReady)
	pop, peek, at := q.TryPop, q.Peek, 0
	if m.random.IntN(2) == 0 {
		pop, peek, at = q.TryPopBack, q.PeekBack, len(ready)-1
	}
	seen, peekErr := peek(ctx)
	value, err := pop(ctx)
	if len(ready) == 0 {
		require.True(m.t, errors.Is(err, queue.ErrEmpty) && errors.Is(peekErr, queue.ErrEmpty))
		return
	}
	require.NoError(m.t, peekErr)
	require.Equal(m.t, ready[at].Message, seen)
	if m.isPaused {
		require.ErrorIs(m.t, err, queue.ErrEmpty)
		return
	}
	require.NoError(m.t, err)
	require.Equal(m.t, seen.Value, value)
	m.plainQueue.remove(seen.ID)
}

func (m *queueMachine) receive(q *queue.Queue[int]) {
	ready := m.inState(queue.StateReady)
	if len(ready) == 0 || m.isPaused {
		return
	}
	it := ready[0]
	it.Attempt, it.isHeld = it.Attempt+1, true
	require.Equal(m.t, it.Message, storetest.Must(q.Receive(ctx))(m.t))
	m.move(it, queue.StateInFlight, time.Now().Add(modelLease))
	m.received = append(m.received, it.Message)
}

func (m *queueMachine) answer(q *queue.Queue[int]) {
	if len(m.received) == 0 {
		return
	}
	delivery := storetest.Pick(m.random, m.received[max(0, len(m.received)-8):])
	how, delay := m.random.IntN(4), m.delay()/4/time.Second*time.Second
	var err error
	switch how {
	case 0:
		err = q.Ack(ctx, delivery)
	case 1:
		err = q.Extend(ctx, delivery, delay+time.Second)
	default:
		err = q.Nack(ctx, delivery, delay)
	}
	it, found := m.find(func(it plainItem) bool { return it.isHeld && it.Message == delivery })
	if !found {
		require.ErrorIs(m.t, err, queue.ErrLeaseLost)
		return
	}
	require.NoError(m.t, err)
	switch it.isHeld = how == 1; {
	case how == 0:
		m.plainQueue.remove(it.ID)
	case how == 1:
		m.move(it, queue.StateInFlight, time.Now().Add(delay+time.Second))
	case it.Attempt >= modelAttempts:
		m.move(it, queue.StateDead, time.Time{})
	case delay == 0:
		m.move(it, queue.StateReady, time.Time{})
	default:
		m.move(it, queue.StateDelayed, time.Now().Add(delay))
	}
}

func (m *queueMachine) remove(q *queue.Queue[int]) {
	id := m.lastID - queue.ID(m.random.IntN(60))
	value, err := q.Remove(ctx, id)
	if it, found := m.find(func(it plainItem) bool { return it.ID == id && !isDead(it) }); found {
		require.NoError(m.t, err)
		require.Equal(m.t, it.Value, value)
		m.plainQueue.remove(id)
	} else {
		require.ErrorIs(m.t, err, candy.ErrNotFound)
	}
}

func (m *queueMachine) retry(q *queue.Queue[int]) {
	candidates := m.inState(queue.State(m.random.IntN(4)))
	if len(candidates) == 0 {
		return
	}
	it := storetest.Pick(m.random, candidates)
	err := q.Retry(ctx, it.ID)
	switch holder, found := m.holderOf(it.Key); {
	case it.State == queue.StateReady || it.State == queue.StateInFlight:
		require.ErrorIs(m.t, err, candy.ErrNotFound)
	case found && holder.ID != it.ID:
		require.ErrorIs(m.t, err, candy.ErrExists)
	default:
		require.NoError(m.t, err)
		it.Attempt = 0
		m.move(it, queue.StateReady, time.Time{})
	}
}

func (m *queueMachine) step(tx *candy.Tx) {
	q := m.in(tx)
	switch dice := m.random.IntN(1000); {
	case dice < 2:
		require.NoError(m.t, q.Clear(ctx))
		m.items = nil
	case dice < 4:
		require.NoError(m.t, q.Dead().Clear(ctx))
		m.items = slices.DeleteFunc(m.items, isDead)
	case dice < 14:
		if oldest, found := m.find(isDead); found {
			require.Equal(m.t, oldest.Value, storetest.Must(q.Dead().TryPop(ctx))(m.t))
			m.plainQueue.remove(oldest.ID)
		}
	case dice < 20:
		for range 100 {
			m.push(q)
		}
	case dice < 30 && m.hasOptions:
		require.NoError(m.t, q.Pause(ctx))
		m.isPaused = true
	case dice < 80:
		require.NoError(m.t, q.Resume(ctx))
		m.isPaused = false
	case dice < 120:
		m.retry(q)
	default:
		storetest.Pick(m.random, []func(*queue.Queue[int]){m.push, m.push, m.pop, m.pop, m.receive, m.receive, m.answer, m.answer, m.remove})(q)
	}
}

func requireSame[T comparable](t *testing.T, want, got []T) {
	t.Helper()
	if !slices.Equal(want, got) {
		require.Equal(t, want, got)
	}
}

func (m *queueMachine) check(tx *candy.Tx) {
	q := m.in(tx)
	var messages [4][]message
	for state := range queue.State(len(messages)) {
		var want []item
		for _, it := range m.inState(state) {
			want, messages[state] = append(want, it.item), append(messages[state], it.Message)
		}
		requireSame(m.t, want, itemsOf(m.t, q, state))
	}
	ready, dead := messages[queue.StateReady], messages[queue.StateDead]
	want := queue.Stats{Ready: len(ready), Delayed: len(messages[queue.StateDelayed]), InFlight: len(messages[queue.StateInFlight]), Dead: len(dead)}
	require.Equal(m.t, want, storetest.QueueStats(m.t, q))
	requireSame(m.t, dead, storetest.Collect(m.t, q.Dead().All(ctx)))
	requireSame(m.t, ready, storetest.Collect(m.t, q.All(ctx)))
	slices.Reverse(ready)
	requireSame(m.t, ready, storetest.Collect(m.t, q.Backward(ctx)))
}

func (b queueTests) TestQueueAgreesWithAPlainOne(t *testing.T) {
	for seed := range uint64(4) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			b.underFakeClock(t, func(t *testing.T) {
				s := b.smallStore(t)
				m := &queueMachine{t: t, random: rand.New(rand.NewPCG(seed, 0)), hasOptions: seed%2 == 1}
				storetest.Model{
					Open: func() {
						m.queue = storetest.OpenQueue(t, s, &queue.Options[int]{Lease: modelLease, MaxAttempts: modelAttempts})
						m.settle(true, b.harness.IsServer())
						m.check(nil)
					},
					Step: m.step, Check: m.check,
					Save: func() func() {
						saved, lastID, received := plainQueue{slices.Clone(m.items), m.isPaused}, m.lastID, len(m.received)
						return func() { m.plainQueue, m.lastID, m.received = saved, lastID, m.received[:received] }
					},
					Between: func() {
						time.Sleep(time.Duration(m.random.IntN(4)) * time.Second)
						m.settle(false, b.harness.IsServer())
					},
				}.Run(s, m.random, 200)

				requireSound(t, s)
				require.NoError(t, m.queue.Clear(ctx))
				require.LessOrEqual(t, b.harness.Keys(t, s), int64(2), "only the counters stay")
			})
		})
	}
}
