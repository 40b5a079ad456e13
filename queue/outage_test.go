package queue

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/internal/backend"
)

// losingQueue finds each lease lost, after it has called meanwhile.
type losingQueue struct {
	backend.Queue
	meanwhile func()
}

func (q losingQueue) Extend(context.Context, backend.Delivery, time.Duration) error {
	q.meanwhile()
	return ErrLeaseLost
}

func (losingQueue) Len(context.Context) (int, error) { return 0, nil }

// afterOutage returns a pool whose one worker has begun a call for d, and is yet to renew its lease.
func afterOutage(t *testing.T, d backend.Delivery, meanwhile func(*worker[int])) (*worker[int], context.Context) {
	t.Helper()
	p := &pool[int]{queue: new(Queue[int]), calling: t.Context(), workers: make([]worker[int], 1)}
	w := &p.workers[0]
	w.pool, p.queue.bytes = p, losingQueue{meanwhile: func() { meanwhile(w) }}
	p.queue.options.Lease, p.outage.renewing = time.Hour, make(chan struct{}, 1)
	t.Cleanup(w.stopRenewing)
	p.disconnected()
	return w, w.begin(d)
}

func TestALostLeaseDoesNotEndTheNextAttempt(t *testing.T) {
	for name, attempt := range map[string]int64{"after a failure": 2, "after a snooze": 1} {
		t.Run(name, func(t *testing.T) {
			w, call := afterOutage(t, backend.Delivery{ID: 1, Attempt: 1}, func(w *worker[int]) {
				w.end()
				w.begin(backend.Delivery{ID: 1, Attempt: attempt})
			})
			require.NoError(t, w.reclaim())
			assert.NoError(t, call.Err())
			assert.True(t, w.end(), "it is still to be answered")
		})
	}
}

func TestAnOutageDuringTheRenewalsIsNotForgotten(t *testing.T) {
	w, call := afterOutage(t, backend.Delivery{ID: 1, Attempt: 1}, func(w *worker[int]) { w.disconnected() })
	require.NoError(t, w.reclaim())
	assert.Error(t, call.Err())
	assert.True(t, w.outage.isOn())
}
