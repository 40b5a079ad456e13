package queue

import (
	"context"
	"time"

	"github.com/candystore/candystore/internal/backend"
)

// Receive leases the item at the front, and waits for one if need be. The item
// comes back to the front if it is not acknowledged within the lease, and at once
// after a restart. After its last attempt it moves to Dead instead.
func (q *Queue[T]) Receive(ctx context.Context) (Message[T], error) {
	t := q.newTaker()
	return t.finish(q.bytes.Receive(ctx, q.options.Lease, q.options.MaxAttempts, t))
}

// Ack removes a received message for good. It works even after the lease has run
// out, and gives [ErrLeaseLost] once the message was delivered again or is dead.
// A message on its last attempt is dead from the moment its lease runs out.
func (q *Queue[T]) Ack(ctx context.Context, m Message[T]) error {
	return q.bytes.Ack(ctx, m.delivery())
}

// Nack gives a received message back. It joins the back after delay, or moves to
// Dead if this was its last attempt. Errors are as for Ack.
func (q *Queue[T]) Nack(ctx context.Context, m Message[T], delay time.Duration) error {
	return q.bytes.Nack(ctx, m.delivery(), backend.Nack{Delay: delay})
}

// Extend lets a received message's lease end d from now. Errors are as for Ack.
func (q *Queue[T]) Extend(ctx context.Context, m Message[T], d time.Duration) error {
	if d < 0 {
		return q.codecs.Invalid("the lease is %v", d)
	}
	return q.bytes.Extend(ctx, m.delivery(), d)
}

func (m Message[T]) delivery() backend.Delivery {
	return backend.Delivery{ID: int64(m.ID), Attempt: int64(m.Attempt)}
}
