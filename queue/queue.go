// Package queue is a persistent double-ended queue that is also a work queue.
//
// There are two ways to take an item. [Queue.Pop] delivers at most once: the item
// is gone when the call returns. [Queue.Receive] delivers at least once: the item
// comes back unless it is acknowledged in time. Acknowledge it in the transaction
// that stores its result, and it takes effect exactly once.
//
// [Queue.Work] does the receiving for a function of yours, with retries and dead
// letters. [Queue.PushWith] makes an item unique, urgent or delayed, and
// [Queue.Repeat] pushes on a schedule.
//
// All of a queue's state is on disk, so a queue of any length takes no memory of
// its own and opens at once.
package queue

import (
	"cmp"
	"context"
	"iter"
	"sync"
	"time"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/codec"
	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/typed"
)

var (
	// ErrEmpty means that no item is ready, to a call that does not wait.
	ErrEmpty = backend.ErrQueueEmpty
	// ErrFull means that a push has no room under MaxLen, and cannot wait for it.
	ErrFull = backend.ErrFull
	// ErrLeaseLost means that a message was delivered again, was already answered,
	// is dead or has left the queue.
	ErrLeaseLost = backend.ErrLeaseLost
)

// Options configures a handle on a queue. They are not stored. Nil means the defaults.
type Options[T any] struct {
	// Codec defaults to [codec.Msgpack].
	Codec codec.Codec[T]
	// Lease is how long a received message has until it comes back. The default is 30 seconds.
	Lease time.Duration
	// MaxAttempts is how many deliveries may fail before a message moves to Dead.
	// The default is 25. If it is negative there is no limit.
	MaxAttempts int
	// MaxLen bounds the items that are ready or delayed. A push beyond it waits for
	// room, or in a transaction gives [ErrFull]. By default there is no bound.
	MaxLen int
}

// ID identifies an item, and is never reused within a queue. IDs rise, with gaps.
type ID uint64

// Message is an item of a queue.
type Message[T any] struct {
	ID    ID
	Value T
	// Attempt counts the item's deliveries by Receive, this one included. It
	// survives restarts. A snooze and an orderly stop of Work do not count, and
	// Retry starts it again.
	Attempt int
}

// Stats is how many items are in each state.
type Stats struct{ Ready, Delayed, InFlight, Dead int }

// Queue is a persistent queue of T. It is safe for concurrent use, and needs no
// closing. Every call is one atomic commit. Its front is the first item of the
// highest priority, and its back the last item of the lowest.
//
// When a call that takes an item finds that it does not decode, it gives
// [codec.ErrDecode] and moves the item to Dead, bytes intact. In a transaction,
// the item moves even if that is rolled back.
type Queue[T any] struct {
	codecs  *typed.Codecs[ID, T]
	bytes   backend.Queue
	takers  *sync.Pool
	options Options[T]
}

// Open returns the queue of that name, creating it if need be. It gives
// [candy.ErrMismatch] if the name belongs to another kind of structure.
func Open[T any](db *candy.DB, name string, opts *Options[T]) (*Queue[T], error) {
	var options Options[T]
	if opts != nil {
		options = *opts
	}
	switch {
	case options.Lease < 0:
		return nil, typed.BadOption(backend.QueueKind, name, "Lease")
	case options.MaxLen < 0:
		return nil, typed.BadOption(backend.QueueKind, name, "MaxLen")
	}
	options.Lease = cmp.Or(options.Lease, 30*time.Second)
	options.MaxAttempts = max(cmp.Or(options.MaxAttempts, 25), 0)

	bytes, codecs, err := typed.Open[backend.Queue, ID](backend.Held[backend.Store](db), backend.QueueKind, name, nil, options.Codec)
	if err != nil {
		return nil, err
	}
	return &Queue[T]{codecs, bytes, typed.PoolOf[taker[T]](), options}, nil
}

// WithTx returns the queue within a transaction of the same DB. That handle is
// not for concurrent use, and ends with the transaction. Calls that would wait
// give [ErrEmpty] or [ErrFull] instead. Pushes and acknowledgements take their
// places at commit, so they do not conflict with other traffic.
func (q *Queue[T]) WithTx(tx *candy.Tx) *Queue[T] {
	return &Queue[T]{q.codecs, backend.In(q.bytes, backend.Held[backend.Tx](tx)), q.takers, q.options}
}

// Dead returns the queue of messages that ran out of attempts or did not decode.
// They keep their IDs and attempts, and are in the order of their deaths. It has no
// MaxAttempts and no MaxLen, keys and priorities have no effect in it, and it is its
// own Dead: there, an item that does not decode moves to the other end.
func (q *Queue[T]) Dead() *Queue[T] {
	options := q.options
	options.MaxLen = 0
	return &Queue[T]{q.codecs, q.bytes.Dead(), q.takers, options}
}

// Pop removes and returns the item at the front, and waits for one if need be.
// If ctx ends first, it takes nothing.
func (q *Queue[T]) Pop(ctx context.Context) (T, error) { return q.pop(ctx, backend.Front, true) }

// PopBack is Pop at the back.
func (q *Queue[T]) PopBack(ctx context.Context) (T, error) { return q.pop(ctx, backend.Back, true) }

// TryPop is Pop, but gives [ErrEmpty] instead of waiting.
func (q *Queue[T]) TryPop(ctx context.Context) (T, error) { return q.pop(ctx, backend.Front, false) }

// TryPopBack is PopBack, but gives [ErrEmpty] instead of waiting.
func (q *Queue[T]) TryPopBack(ctx context.Context) (T, error) { return q.pop(ctx, backend.Back, false) }

func (q *Queue[T]) pop(ctx context.Context, end backend.End, wait bool) (T, error) {
	t := q.newTaker()
	m, err := t.finish(q.bytes.Pop(ctx, end, wait, t))
	return m.Value, err
}

// Remove removes and returns an item, whether it is ready, delayed or in flight,
// or gives [candy.ErrNotFound]. For a dead one, use Dead. If Work is running the
// item, the context of that call ends.
func (q *Queue[T]) Remove(ctx context.Context, id ID) (T, error) {
	t := q.newTaker()
	m, err := t.finish(q.bytes.Remove(ctx, int64(id), t))
	return m.Value, err
}

// Peek returns the item at the front without taking it, or [ErrEmpty].
func (q *Queue[T]) Peek(ctx context.Context) (Message[T], error) { return q.peek(ctx, backend.Front) }

// PeekBack is Peek at the back.
func (q *Queue[T]) PeekBack(ctx context.Context) (Message[T], error) {
	return q.peek(ctx, backend.Back)
}

func (q *Queue[T]) peek(ctx context.Context, end backend.End) (Message[T], error) {
	stored, err := q.bytes.Peek(ctx, end)
	if err != nil {
		return Message[T]{}, err
	}
	return q.read(stored)
}

// Len returns the number of items that are ready.
func (q *Queue[T]) Len(ctx context.Context) (int, error) { return q.bytes.Len(ctx) }

// Stats counts the items in each state, at one moment.
func (q *Queue[T]) Stats(ctx context.Context) (Stats, error) {
	stats, err := q.bytes.Stats(ctx)
	return Stats(stats), err
}

// All yields the ready items from front to back, without taking them. You may write
// while you iterate: each item that stays ready is seen exactly once, and new ones
// are not seen. One that is damaged or does
// not decode is yielded as an error, and the loop may go on.
func (q *Queue[T]) All(ctx context.Context) iter.Seq2[Message[T], error] {
	return q.walk(ctx, backend.Back)
}

// Backward is All from back to front.
func (q *Queue[T]) Backward(ctx context.Context) iter.Seq2[Message[T], error] {
	return q.walk(ctx, backend.Front)
}

// Clear atomically removes every item: ready, delayed, in flight and dead. On
// Dead it removes only the dead. The contexts of the calls that Work is running
// end. A pause and the ticks of Repeat stay.
func (q *Queue[T]) Clear(ctx context.Context) error { return q.bytes.Clear(ctx) }
