package queue

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/internal/backend"
)

// worker receives and handles one message at a time.
type worker[T any] struct {
	*pool[T]
	done       backend.Delivery // that has succeeded, and is yet to be acknowledged
	hasStarted bool
	received   backend.Message
	leads      chan bool   // wakes it in trade: to commit the next batch, or because its own is done
	decoded    *Message[T] // room that is reused, unless a call has a goroutine of its own

	mu      sync.Mutex
	current backend.Delivery   // zero between calls, and once the item is removed
	latest  backend.Delivery   // stays until the next, since its answer may be under way
	calls   int                // how many it has begun
	ctx     context.Context    // of its calls, until a removal ends it
	cancel  context.CancelFunc // of ctx
	renewal *time.Timer        // goes on from call to call, since setting a timer costs as much as a short call
}

// Accept refuses nothing. Decoding is left to the call, since a codec is user's code too.
func (w *worker[T]) Accept(m backend.Message) error {
	w.received = m
	return nil
}

func (w *worker[T]) run() {
	for {
		removals := w.removals.Load()
		if !w.next() {
			w.stopRenewing()
			return
		}
		m := w.received
		w.received = backend.Message{}
		ctx := w.begin(m.Delivery)
		switch {
		case w.removals.Load() != removals && !w.extend(m.Delivery): // It was removed before begin.
			w.end()
		case w.Timeout > 0:
			w.handleWithTimeout(ctx, m)
		default:
			w.handle(ctx, m)
		}
	}
}

// next acknowledges what is done and receives a message. It reports false if the worker is to stop.
func (w *worker[T]) next() bool {
	q := w.queue
	if w.done.ID != 0 || !w.hasStarted {
		w.hasStarted = true
		w.trade()
	}
	if w.done.ID != 0 {
		w.reply(func() error { return q.bytes.Ack(w.lasting, w.done) })
		w.done = backend.Delivery{}
	}
	if w.received.ID != 0 {
		return true
	}
	err := w.taking.Err()
	if err == nil {
		err = q.persist(w.taking, func() error {
			if err := w.reclaim(); err != nil {
				return cmp.Or(w.taking.Err(), err)
			}
			return q.bytes.Receive(w.taking, q.options.Lease, q.options.MaxAttempts, w)
		})
	}
	if !errors.Is(err, w.taking.Err()) {
		w.fail(err)
	}
	return err == nil
}

// answer deals with the end of an attempt. One whose item was removed gets no answer: after
// a Retry, its ID and attempt may be those of another worker's delivery.
func (w *worker[T]) answer(d backend.Delivery, outcome error, interrupted bool) {
	switch wasHeld := w.end(); {
	case !wasHeld:
	case outcome == nil:
		w.done = d
	default:
		nack := w.nackFor(d, outcome, interrupted)
		w.reply(func() error {
			if err := w.queue.bytes.Nack(w.lasting, d, nack); !errors.Is(err, candy.ErrUnknownOutcome) {
				return err
			}
			return nil // After a snooze, a second Nack could answer another worker's delivery. At worst the lease runs out.
		})
	}
}

// reply sends an answer. If the store is out of reach until the pool stops, the lease is left to run out.
func (w *worker[T]) reply(send func() error) {
	if err := w.queue.persist(w.calling, send); !errors.Is(err, w.calling.Err()) {
		w.fail(err)
	}
}

// begin keeps a message's lease alive until end, and returns the context for its call.
func (w *worker[T]) begin(d backend.Delivery) context.Context {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.calls++
	if w.current, w.latest = d, d; w.ctx == nil {
		w.ctx, w.cancel = context.WithCancel(w.calling)
	}
	if w.renewal == nil {
		w.renewal = time.AfterFunc(w.renewalPeriod(), w.renew)
	}
	return w.ctx
}

func (w *worker[T]) end() (wasHeld bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	wasHeld, w.current = w.current.ID != 0, backend.Delivery{}
	return wasHeld
}

func (w *worker[T]) stopRenewing() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.renewal != nil {
		w.renewal.Stop()
	}
}

// interrupt ends the context of the call for an item, or with zero for any.
func (w *worker[T]) interrupt(id int64) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.interruptLocked(id)
}

// lose ends a call whose lease is lost, unless the next has begun. That may be for the same
// item, and after a snooze even for the same attempt.
func (w *worker[T]) lose(call int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if call == w.calls {
		w.interruptLocked(w.current.ID)
	}
}

func (w *worker[T]) interruptLocked(id int64) {
	if w.ctx != nil && w.current.ID != 0 && (id == w.current.ID || id == 0) {
		w.cancel()
		w.ctx = nil
	}
	if id == w.current.ID { // A Clear does not say whether it has taken this very item.
		w.current = backend.Delivery{}
	}
}

func (w *worker[T]) renewalPeriod() time.Duration {
	return max(w.queue.options.Lease/3, time.Microsecond)
}

// renew does not hold w.mu while it uses the store, since interrupt is called with the store locked.
func (w *worker[T]) renew() {
	w.mu.Lock()
	d := w.current
	w.mu.Unlock()
	if d.ID != 0 {
		w.extend(d)
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.current.ID == 0 {
		w.renewal = nil
	} else {
		w.renewal.Reset(max(w.renewalPeriod(), time.Millisecond))
	}
}

// extend reports whether the message may still be the worker's.
func (w *worker[T]) extend(d backend.Delivery) bool {
	return !errors.Is(w.queue.bytes.Extend(w.lasting, d, w.queue.options.Lease), ErrLeaseLost)
}

// handle makes the call on the worker's own goroutine.
func (w *worker[T]) handle(ctx context.Context, m backend.Message) {
	if w.decoded == nil {
		w.decoded = new(Message[T])
	}
	w.call(ctx, m, w.decoded, func(outcome error, exiting bool) {
		w.answer(m.Delivery, outcome, w.hasInterrupted(ctx))
		if exiting {
			w.group.Go(w.run)
		}
	})
}

// maxLinger is the longest that a worker waits for a call that has timed out.
const maxLinger = time.Second

var errTimedOut = fmt.Errorf("the call has outlasted its Timeout: %w", context.DeadlineExceeded)

// handleWithTimeout makes the call on another goroutine, which the worker can leave behind.
func (w *worker[T]) handleWithTimeout(ctx context.Context, m backend.Message) {
	deadline, done := time.Now().Add(w.Timeout), make(chan error, 1)
	limited, cancel := context.WithDeadlineCause(ctx, deadline, errTimedOut)
	defer cancel()
	go func() {
		w.call(limited, m, new(Message[T]), func(outcome error, _ bool) { done <- outcome })
	}()

	// A call that heeds its context gets a moment to say where it was stuck.
	timer := time.NewTimer(time.Until(deadline.Add(min(w.Timeout/10, 10*time.Millisecond))))
	defer timer.Stop()
	failure := timeoutError{w.Timeout, context.DeadlineExceeded}
	select {
	case outcome := <-done:
		if time.Now().Before(deadline) {
			w.answer(m.Delivery, outcome, w.hasInterrupted(ctx))
			return
		}
		if done <- outcome; outcome != nil {
			failure.returned = outcome
		}
	case <-timer.C:
	}
	<-limited.Done()
	w.answer(m.Delivery, failure, !errors.Is(context.Cause(limited), errTimedOut)) // It was told to stop before its time was up.
	timer.Reset(min(w.Timeout, maxLinger))
	select {
	case <-done: //nolint:errcheck // The attempt has failed already.
	case <-timer.C:
		w.logBug(m.Delivery, "a message's function ignores its timeout, and is left running", "timeout", w.Timeout)
	}
}

// call decodes a message and calls the user's function. Then it calls report, even if either of
// those panics, or is exiting its goroutine.
func (p *pool[T]) call(ctx context.Context, stored backend.Message, room *Message[T], report func(outcome error, exiting bool)) {
	var outcome error
	returned := false
	defer func() {
		cause := recover()
		if *room = (Message[T]{}); !returned {
			outcome = crashOf(cause)
			p.logBug(stored.Delivery, "a message's function crashed", "error", outcome)
		}
		report(outcome, !returned && cause == nil)
	}()
	if err := p.queue.decode(stored, room); err != nil {
		outcome = unreadableError{err}
	} else {
		outcome = p.fn(ctx, *room)
	}
	returned = true
}
