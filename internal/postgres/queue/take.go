package queue

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/postgres/session"
	"github.com/candystore/candystore/internal/postgres/structure"
)

// Each lease is a nanosecond longer than the last, so lost ones return in the order of delivery.
var leaseJobs = `update {s}.jobs set state = 2, attempts = attempts + 1, is_held = true, is_last = $7 > 0 and attempts + 1 >= $7 and not $2,
	due = ` + session.Later(`$6 + n - 1`) + ` from` + session.Each(`id`, `array(select id`+storedReady+` and (place, due, id) >= ($3, 0, $4) and not `+isPaused+
	orderFrom[backend.Front]+` limit $5 for update skip locked)`) + ` returning id, attempts, payload, n - 1, place`

// exchange is Exchange, and looks for jobs from a position on.
func (q queue) exchange(ctx context.Context, x backend.Exchange, from position) ([]backend.Message, error) {
	// Transactions take turns, so that a commit does not pass over the job that another is looking at.
	return structure.Do(ctx, q.Handle, structure.Op[[]backend.Message]{Writes: true, Locks: structure.Locks{Whole: q.InTx()},
		Run: func(s *session.Session, e *structure.Entry, received *[]backend.Message) error {
			if len(x.Acks) > 0 {
				q.acknowledge(s, e, x.Acks, new(int64))
			}
			if x.Want == 0 {
				return nil
			}
			if from == veryFront {
				q.settle(s, e)
			}
			s.Query(func(r *session.Row) {
				m, i := readMessage(r), int(r.Int())
				*received = slices.Grow(*received, x.Want-len(*received))[:max(len(*received), i+1)]
				if (*received)[i] = m; i == 0 {
					at := position{place: r.UnrecordedInt(), id: m.ID}
					s.AfterCommit(func() { q.side().head.took(at); q.expect(x.Lease); q.room.wakeAll() })
				}
			}, leaseJobs, e.ID, q.isDead, from.place, from.id, x.Want, min(x.Lease, math.MaxInt64-time.Duration(x.Want)), x.MaxAttempts)
			return nil
		}})
}

func (q queue) Exchange(ctx context.Context, x backend.Exchange) ([]backend.Message, error) {
	return q.exchange(ctx, x, q.side().head.start())
}

func (q queue) Receive(ctx context.Context, lease time.Duration, maxAttempts int, acceptor backend.Acceptor) error {
	x := backend.Exchange{Want: 1, Lease: lease, MaxAttempts: maxAttempts}
	var received []backend.Message
	err := q.awaitJob(ctx, true, func() (isDone bool, err error) {
		from := veryFront
		if !q.InTx() {
			from = q.side().head.start()
		}
		received, err = q.exchange(ctx, x, from)
		return len(received) > 0, err
	})
	if err != nil {
		return err
	}
	m := received[0]
	refusal := acceptor.Accept(m)
	if refusal != nil {
		// If this fails, the lease runs out and the job is refused again.
		_ = q.Nack(context.WithoutCancel(ctx), m.Delivery, backend.Nack{Outcome: backend.FailedForGood, Error: backend.ErrorText(refusal)})
	}
	return q.refuseForGood(refusal, backend.Delivery{ID: m.ID, Attempt: m.Attempt - 1}, backend.Back)
}

// Pop looks and takes in two steps, since the acceptor must not run under a lock.
func (q queue) Pop(ctx context.Context, end backend.End, wait bool, acceptor backend.Acceptor) error {
	var m backend.Message
	var refusal error
	err := q.awaitJob(ctx, wait, func() (isDone bool, err error) {
		for !isDone && err == nil {
			if m, err = q.look(ctx, atEnd[end], true); err != nil || m.ID == 0 {
				break
			}
			refusal = acceptor.Accept(m)
			isDone, err = q.dispose(ctx, disposal{
				condition: atEnd[end] + ` and id = $4`, arg: true, number: m.ID, refusal: backend.ErrorText(refusal), aside: end.Opposite(), event: backend.ItemCompleted,
			})
		}
		return isDone, err
	})
	if err != nil {
		return err
	}
	return q.refuseForGood(refusal, m.Delivery, end.Opposite())
}

// disposal discards a job, or sets it aside if it was refused. A dead letter has
// nowhere else to go, so it moves to an end where it is not in the way.
type disposal struct {
	condition session.SQL // with $3 and $4 for the next two
	arg       any
	number    int64
	refusal   string
	aside     backend.End
	event     backend.Event // if it is discarded
}

const setAside = `update {s}.jobs set is_dead = true, state = 0, is_held = false, is_last = false, due = 0, since = {now},
	last_error = $5, failed_at = {now}, place = case when $2 then $6 else 1 end * ` + newNumber

func (q queue) dispose(ctx context.Context, d disposal) (isDone bool, _ error) {
	return structure.Do(ctx, q.Handle, structure.Op[bool]{Writes: true, Locks: whole, Run: func(s *session.Session, e *structure.Entry, isDone *bool) error {
		sql, event := session.SQL(`delete from {s}.jobs`), d.event
		if d.refusal != "" {
			sql, event = setAside, backend.ItemDied
		}
		if !q.InTx() {
			q.settle(s, e)
		}
		s.Query(func(r *session.Row) {
			id, wasDelivered := r.Int(), r.Bool()
			*isDone = true
			q.count(s, event, 1)
			if s.AfterCommit(q.room.wakeAll); d.refusal != "" {
				s.AfterCommit(q.announce)
			}
			if wasDelivered && d.event == backend.ItemRemoved {
				s.AfterCommit(func() { q.announceRemoval(q.isDead, id) })
			}
		}, sql+d.condition+` returning id, attempts > 0`, e.ID, q.isDead, d.arg, d.number, d.refusal, signOf(d.aside))
		return nil
	}})
}

// refuseForGood returns a refusal, if there is one. It keeps that job out of the way even if its transaction rolls back.
// The attempts are those before the refusal: if somebody has received the job since, it is theirs.
func (q queue) refuseForGood(refusal error, refused backend.Delivery, aside backend.End) error {
	if refusal != nil && q.InTx() {
		d := disposal{condition: withID + ` and attempts <= $4`, arg: refused.ID, number: refused.Attempt, refusal: backend.ErrorText(refusal), aside: aside}
		q.UnlessCommitted(func() { _, _ = q.outside().dispose(context.Background(), d) }) // If this fails, the job is refused again.
	}
	return refusal
}
