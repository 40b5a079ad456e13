package queue

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/typed"
)

// WorkOptions configures WorkWith. The zero value means the defaults.
type WorkOptions struct {
	// Workers is how many calls run at once. The default is 1.
	Workers int
	// Timeout bounds one call. Then its context ends, and the attempt has failed whatever the call
	// returns. If it has still not returned after as long again, or a second at most, that is logged
	// and another goroutine takes its place. Go cannot end a goroutine, so the call runs on,
	// and WorkWith no longer waits for it. By default there is no bound.
	Timeout time.Duration
	// Drain is how long running calls keep a live context after that of WorkWith has ended.
	Drain time.Duration
	// Backoff returns the wait before a retry, given the attempt that failed and its error. Workers
	// call it concurrently. The default starts at 100 ms, doubles, and never exceeds 10 minutes.
	Backoff func(attempt int, err error) time.Duration
}

// Work is WorkWith with that many workers, at least one, and otherwise the defaults.
func (q *Queue[T]) Work(ctx context.Context, workers int, fn func(context.Context, Message[T]) error) error {
	if workers < 1 {
		return q.codecs.Invalid("%d workers", workers)
	}
	return q.WorkWith(ctx, WorkOptions{Workers: workers}, fn)
}

// WorkWith receives messages on several goroutines, and calls fn for each while keeping its
// lease alive. If fn returns nil the message is acknowledged, unless fn has done that itself
// in a transaction. If fn fails or panics, the item keeps the error and is retried after a
// backoff; see also [Permanent] and [Snooze]. A message that does not decode moves to Dead.
// On Dead itself, every failure is retried.
//
// Failures go to the DB's Logger. If it has none, panics and calls that ignore their Timeout
// go to [slog.Default].
//
// When ctx ends, WorkWith takes no more messages, waits for the running calls and returns
// nil. Those calls see their context end, after Drain. If one fails then, its message goes
// back to the front without delay, and the attempt does not count.
//
// If the store fails or closes, WorkWith stops without Drain and returns that error. If it is in
// another process and cannot be reached, WorkWith waits for it to come back.
func (q *Queue[T]) WorkWith(ctx context.Context, opts WorkOptions, fn func(context.Context, Message[T]) error) error {
	switch {
	case opts.Workers < 0:
		return typed.BadOption(backend.QueueKind, q.bytes.Name(), "Workers")
	case opts.Timeout < 0:
		return typed.BadOption(backend.QueueKind, q.bytes.Name(), "Timeout")
	case opts.Drain < 0:
		return typed.BadOption(backend.QueueKind, q.bytes.Name(), "Drain")
	case fn == nil:
		return q.codecs.Invalid("the function is nil")
	case q.bytes.InTx():
		return q.codecs.Invalid("Work cannot run within a transaction")
	}
	if opts.Backoff == nil {
		opts.Backoff = defaultBackoff
	}
	p := &pool[T]{WorkOptions: opts, queue: q, fn: fn, given: ctx, lasting: context.WithoutCancel(ctx)}
	return p.run(ctx)
}

// pool is a running WorkWith.
type pool[T any] struct {
	WorkOptions
	queue *Queue[T]
	fn    func(context.Context, Message[T]) error

	given   context.Context // the caller's
	taking  context.Context // ends when no more messages are to be taken
	calling context.Context // ends when the running calls are to stop
	lasting context.Context // for the messages in hand, which are answered even after that
	stop    func()          // ends taking and calling

	workers  []worker[T]
	batcher  batcher[T]
	outage   outage
	group    sync.WaitGroup
	removals atomic.Int64 // how many the pool has heard of

	failing sync.Once
	failure error
}

func (p *pool[T]) run(ctx context.Context) error {
	var stopTaking, stopCalling context.CancelFunc
	p.taking, stopTaking = context.WithCancel(ctx)
	p.calling, stopCalling = withGrace(p.taking, p.Drain)
	p.stop = func() { stopTaking(); stopCalling() }
	defer p.stop()
	store := p.queue.codecs.Store
	// If every worker is within fn, no Receive is there to notice that the store closes.
	unwatch := context.AfterFunc(store.Context(), p.stop)

	p.workers = make([]worker[T], max(p.Workers, 1))
	p.outage.noticed, p.outage.renewing = make(chan struct{}, 1), make(chan struct{}, 1)
	defer p.queue.bytes.WatchRemovals(p.removed)()
	for i := range p.workers {
		p.workers[i].pool, p.workers[i].leads = p, make(chan bool, 1)
		p.group.Go(p.workers[i].run)
	}
	var watcher sync.WaitGroup
	defer func() { p.stop(); watcher.Wait() }()
	watcher.Go(p.watchOutages)
	p.group.Wait()
	if closed := !unwatch(); closed && ctx.Err() == nil {
		return cmp.Or(p.failure, p.queue.bytes.Wrap(store.Err()))
	}
	return p.failure
}

// withGrace returns a context that ends some time after its parent.
func withGrace(parent context.Context, grace time.Duration) (context.Context, context.CancelFunc) {
	if grace == 0 {
		return context.WithCancel(parent)
	}
	ctx, cancel := context.WithCancel(context.WithoutCancel(parent))
	context.AfterFunc(parent, func() {
		select {
		case <-time.After(grace):
			cancel()
		case <-ctx.Done():
		}
	})
	return ctx, cancel
}

func (p *pool[T]) removed(id int64) {
	if id == backend.Disconnected {
		p.disconnected()
		return
	}
	p.removals.Add(1)
	for i := range p.workers {
		p.workers[i].interrupt(id)
	}
}

// fail stops the pool for an error of the store. A lost lease concerns only its message.
func (p *pool[T]) fail(err error) {
	if err != nil && !errors.Is(err, ErrLeaseLost) {
		p.failing.Do(func() { p.failure = err })
		p.stop()
	}
}

// hasInterrupted reports whether a call was told to stop. It may have watched the
// caller's context, which ends a moment before its own.
func (p *pool[T]) hasInterrupted(call context.Context) bool {
	return call.Err() != nil || p.Drain == 0 && p.given.Err() != nil
}

func (p *pool[T]) nackFor(d backend.Delivery, outcome error, interrupted bool) backend.Nack {
	_, timedOut := is[timeoutError](outcome)
	_, isPermanent := is[permanentError](outcome)
	if delay, ok := is[snoozeError](outcome); ok && !timedOut && !isPermanent {
		return backend.Nack{Outcome: backend.Snoozed, Delay: time.Duration(delay)}
	}
	nack := backend.Nack{Error: backend.ErrorText(outcome)}
	_, crashed := is[crashError](outcome)
	_, isUnreadable := is[unreadableError](outcome)
	// A dead letter has nowhere to go. Without a backoff it would come back at once, for ever.
	canDie := !p.queue.bytes.IsDead()
	switch {
	case isUnreadable && canDie:
		nack.Outcome = backend.FailedForGood
		p.log(p.queue.codecs.Store.Logger(), slog.LevelError, d, "moved an unreadable message to the dead letters", "error", outcome)
		return nack
	case interrupted && crashed:
		return backend.Nack{Outcome: backend.Interrupted, Error: nack.Error}
	case interrupted:
		return backend.Nack{Outcome: backend.Interrupted}
	case isPermanent && !timedOut && canDie:
		nack.Outcome = backend.FailedForGood
	default:
		nack.Delay = p.backoff(d, outcome)
	}
	switch limit := int64(p.queue.options.MaxAttempts); {
	case nack.Outcome == backend.FailedForGood || canDie && limit > 0 && d.Attempt >= limit:
		p.log(p.queue.codecs.Store.Logger(), slog.LevelError, d, "a message failed, and is dead", "error", nack.Error)
	case !crashed:
		p.log(p.queue.codecs.Store.Logger(), slog.LevelWarn, d, "a message failed", "error", outcome)
	}
	return nack
}

// backoff falls back on the default if the user's function panics.
func (p *pool[T]) backoff(d backend.Delivery, outcome error) (wait time.Duration) {
	defer func() {
		if cause := recover(); cause != nil {
			p.logBug(d, "the Backoff function crashed", "error", crashOf(cause))
			wait = defaultBackoff(int(d.Attempt), outcome)
		}
	}()
	return p.Backoff(int(d.Attempt), outcome)
}

func (p *pool[T]) logBug(d backend.Delivery, text string, args ...any) {
	p.log(backend.BugLogger(p.queue.codecs.Store), slog.LevelError, d, text, args...)
}

func (p *pool[T]) log(to *slog.Logger, level slog.Level, d backend.Delivery, text string, args ...any) {
	to.Log(p.lasting, level, text, append([]any{"queue", p.queue.bytes.Name(), "id", ID(d.ID), "attempt", int(d.Attempt)}, args...)...)
}
