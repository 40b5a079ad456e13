package queue

import (
	"cmp"
	"context"
	"errors"
	"math"
	"time"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/internal/backend"
)

// PushOptions says how PushWith adds an item. The zero value makes it Push.
type PushOptions struct {
	// At is when the item becomes ready, as for PushAt.
	At time.Time
	// Key makes the item unique among those that are ready, delayed or in flight.
	// It may take 1 KiB. By default the item has none.
	Key string
	// Priority is from -8 to 8. Higher ones are taken first, and equal ones in
	// order. An item keeps its priority when it is retried.
	Priority int
}

// Push adds an item at the back.
func (q *Queue[T]) Push(ctx context.Context, v T) (ID, error) {
	return q.push(ctx, backend.Push{End: backend.Back}, v)
}

// PushFront adds an item at the front of those that have no priority.
func (q *Queue[T]) PushFront(ctx context.Context, v T) (ID, error) {
	return q.push(ctx, backend.Push{End: backend.Front}, v)
}

// PushAt adds an item that joins the back at a time. If that has passed, it is Push.
func (q *Queue[T]) PushAt(ctx context.Context, v T, at time.Time) (ID, error) {
	return q.PushWith(ctx, v, PushOptions{At: at})
}

// PushWith is Push with a time, a key or a priority. If a ready, delayed or in-flight
// item has the key, it adds nothing, and returns that item's ID with [candy.ErrExists].
func (q *Queue[T]) PushWith(ctx context.Context, v T, opts PushOptions) (ID, error) {
	switch {
	case opts.Priority < -backend.MaxPriority || opts.Priority > backend.MaxPriority:
		return 0, q.codecs.Invalid("the priority is %d, and must be from %d to %d", opts.Priority, -backend.MaxPriority, backend.MaxPriority)
	case len(opts.Key) > backend.MaxJobKey:
		return 0, q.codecs.Invalid("the key takes %d bytes, and may take %d", len(opts.Key), backend.MaxJobKey)
	}
	push := backend.Push{End: backend.Back, Key: opts.Key, Priority: opts.Priority}
	if !opts.At.IsZero() {
		push.At = unixNano(opts.At)
	}
	return q.push(ctx, push, v)
}

// unixNano saturates where time.Time.UnixNano would overflow.
func unixNano(t time.Time) int64 { return min(int64(t.Sub(time.Unix(0, 0))), math.MaxInt64-1) }

// PushAll adds items at the back, all or none. It gives [ErrFull] if there are
// more of them than MaxLen.
func (q *Queue[T]) PushAll(ctx context.Context, vs []T) error {
	if len(vs) == 0 {
		return cmp.Or(q.codecs.Check(ctx), q.bytes.Writable())
	}
	_, err := q.push(ctx, backend.Push{End: backend.Back}, vs...)
	return err
}

func (q *Queue[T]) push(ctx context.Context, push backend.Push, vs ...T) (_ ID, err error) {
	c := q.codecs.Begin()
	defer c.End()
	if push.Payloads, err = c.PrepareValues(ctx, vs); err != nil {
		return 0, err
	}
	push.MaxLen = q.options.MaxLen
	id, err := q.bytes.Push(ctx, push)
	if err != nil && !errors.Is(err, candy.ErrExists) {
		return 0, err
	}
	return ID(id), err
}
