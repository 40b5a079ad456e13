package queue

import (
	"slices"
	"sync"
	"sync/atomic"

	"github.com/candystore/candystore/internal/backend"
)

// Workers that finish at about the same time share one commit, which acknowledges their
// messages and leases their next ones. The first to come makes it for all who are waiting.
// So do those that start. Nobody waits for a batch to fill, or for another worker's call.

// maxBatch keeps such a commit short, since other writers wait for it.
const maxBatch = 256

// batcher has the workers that wait for a commit.
type batcher[T any] struct {
	mu      sync.Mutex
	waiting []*worker[T]
	isBusy  bool

	// The next batch starts when all of the last have woken. By then, those with short calls have joined it.
	asleep atomic.Int64

	batch    []*worker[T] // these two belong to the worker that leads
	exchange backend.Exchange
}

// trade acknowledges w.done, if any, and fills w.received, as far as it can without waiting for an item.
func (w *worker[T]) trade() {
	b := &w.batcher
	b.mu.Lock()
	leads := !b.isBusy
	b.waiting, b.isBusy = append(b.waiting, w), true
	b.mu.Unlock()
	if leads || <-w.leads {
		w.commitBatch()
	}
	if b.asleep.Add(-1) > 0 {
		return
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.isBusy = len(b.waiting) > 0; b.isBusy {
		b.waiting[0].leads <- true
	}
}

// commitBatch is for the first of the waiting workers. If the commit fails, each
// worker goes on with calls of its own, and so meets the error.
func (p *pool[T]) commitBatch() {
	b, x := &p.batcher, &p.batcher.exchange
	b.mu.Lock()
	b.batch = append(b.batch[:0], b.waiting[:min(len(b.waiting), maxBatch)]...)
	b.waiting = slices.Delete(b.waiting, 0, len(b.batch))
	b.mu.Unlock()
	b.asleep.Store(int64(len(b.batch)))

	x.Acks, x.Want, x.Lease, x.MaxAttempts = x.Acks[:0], 0, p.queue.options.Lease, p.queue.options.MaxAttempts
	for _, w := range b.batch {
		if w.done.ID != 0 {
			x.Acks = append(x.Acks, w.done)
		}
	}
	if p.taking.Err() == nil && !p.outage.isOn() {
		x.Want = len(b.batch)
	}
	received, err := p.queue.bytes.Exchange(p.lasting, *x)
	for i, w := range b.batch {
		if err == nil {
			w.done = backend.Delivery{}
		}
		if err == nil && i < len(received) {
			w.received = received[i]
		}
		if i > 0 {
			w.leads <- false
		}
	}
}
