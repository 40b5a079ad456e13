package queue

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/postgres/session"
	"github.com/candystore/candystore/internal/postgres/structure"
)

// A last attempt that has run out is dead, whether or not that has been settled.
const (
	isAnswerable session.SQL = ` and is_dead = $2 and is_held and (not is_last or due > {now})`
	ofDelivery               = ` where structure = $1 and id = $3 and attempts = $4` + isAnswerable
)

var deleteDeliveries = `with done as (delete from {s}.jobs using` + session.Each(`id`, `$3`) + ` and attempts = ($4)[n]` + isAnswerable +
	` returning id) select count(*) from done`

func (q queue) acknowledge(s *session.Session, e *structure.Entry, deliveries []backend.Delivery, done *int64) {
	ids, attempts := make([]int64, len(deliveries)), make([]int64, len(deliveries))
	// In one order, so that the locks of two calls do not cross.
	for i, d := range slices.SortedFunc(slices.Values(deliveries), func(a, b backend.Delivery) int { return cmp.Compare(a.ID, b.ID) }) {
		ids[i], attempts[i] = d.ID, d.Attempt
	}
	s.Query(func(r *session.Row) {
		*done = r.Int()
		q.count(s, backend.ItemCompleted, *done)
	}, deleteDeliveries, e.ID, q.isDead, ids, attempts)
}

// answer runs a statement that counts the jobs which it has changed. The lock on the row is all that it needs.
func (q queue) answer(ctx context.Context, d backend.Delivery, run func(s *session.Session, e *structure.Entry, changed *int64)) error {
	changed, err := structure.Do(ctx, q.Handle, structure.Op[int64]{Writes: true, Subject: subjectOf(d.ID), Run: func(s *session.Session, e *structure.Entry, changed *int64) error {
		run(s, e, changed)
		return nil
	}})
	if err == nil && changed == 0 {
		return q.Wrap(backend.LeaseLost(d))
	}
	return err
}

func (q queue) Ack(ctx context.Context, d backend.Delivery) error {
	return q.answer(ctx, d, func(s *session.Session, e *structure.Entry, changed *int64) {
		q.acknowledge(s, e, []backend.Delivery{d}, changed)
	})
}

// lostLease is for an update that may come after a lease has run out, and before anybody has noted that.
const (
	isLost    session.SQL = `state = 2 and due <= {now}`
	lostError             = `case when ` + isLost + ` then '` + backend.LeaseRanOut + `' else last_error end`
	lostAt                = `case when ` + isLost + ` then due else failed_at end`
)

var extendLease = `update {s}.jobs set state = 2, due = ` + session.Later(`$5`) + `, last_error = ` + lostError + `, failed_at = ` + lostAt + ofDelivery + ` returning 1`

func (q queue) Extend(ctx context.Context, d backend.Delivery, lease time.Duration) error {
	return q.answer(ctx, d, func(s *session.Session, e *structure.Entry, changed *int64) {
		s.Query(session.IntInto(changed), extendLease, e.ID, q.isDead, d.ID, d.Attempt, lease)
		s.AfterCommit(func() { q.expect(lease) })
	})
}

// $5 says that the attempt counts, $6 that the job is to die, $7 is the delay, $8 the sign of the end, and $9 the error.
const dies session.SQL = `($5 and is_last or $6)`

var giveBack = `update {s}.jobs set attempts = attempts - (not $5)::int, is_dead = is_dead or ` + dies + `, is_held = false, is_last = false, since = {now},
		state = ($7 > 0 and not ` + dies + `)::int, due = case when $7 > 0 and not ` + dies + ` then ` + session.Later(`$7`) + ` else 0 end,
		place = ` + laneOf(`is_dead or `+dies, `priority`) + ` + $8 * ` + newNumber + `,
		last_error = case when $9 = '' then ` + lostError + ` else $9 end, failed_at = case when $9 = '' then ` + lostAt + ` else {now} end` +
	ofDelivery + ` returning 1, is_dead`

func (q queue) Nack(ctx context.Context, d backend.Delivery, nack backend.Nack) error {
	counts, end := nack.Outcome == backend.Failed || nack.Outcome == backend.FailedForGood, backend.Back
	if nack.Outcome == backend.Interrupted {
		nack.Delay, end = 0, backend.Front
	}
	return q.answer(ctx, d, func(s *session.Session, e *structure.Entry, changed *int64) {
		if !q.side().head.isClogged() {
			q.settle(s, e)
		}
		s.Query(func(r *session.Row) {
			if *changed = r.Int(); counts {
				q.count(s, backend.ItemFailed, 1)
			} else if nack.Outcome == backend.Snoozed {
				q.count(s, backend.ItemSnoozed, 1)
			}
			q.count(s, backend.ItemDied, r.Int())
			s.AfterCommit(q.announce)
		}, giveBack, e.ID, q.isDead, d.ID, d.Attempt, counts, nack.Outcome == backend.FailedForGood && !q.isDead, nack.Delay, signOf(end), nack.Error)
	})
}
