package queue

import (
	"context"
	"fmt"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/postgres/session"
	"github.com/candystore/candystore/internal/postgres/structure"
)

func (q queue) Remove(ctx context.Context, id int64, acceptor backend.Acceptor) error {
	if err := q.Writable(); err != nil {
		return err
	}
	job, err := q.find(ctx, present, id)
	isDone, refusal := false, error(nil)
	if err == nil && job.ID != 0 {
		refusal = acceptor.Accept(job.Message)
		isDone, err = q.dispose(ctx, disposal{condition: withID, arg: id, refusal: backend.ErrorText(refusal), aside: backend.Back, event: backend.ItemRemoved})
	}
	switch {
	case err != nil:
		return err
	case !isDone:
		return q.Wrap(fmt.Errorf("item %d %w", id, errs.ErrNotFound))
	}
	return q.refuseForGood(refusal, job.Delivery, backend.Back)
}

var retryJob = `with wanted as materialized (select is_dead, is_held, case when is_dead then (select id` + withKey(`job.key`) + ` order by key limit 1) end as holder
		from {s}.jobs job where structure = $1 and id = $3 and (is_dead or state = 1 and not $2)),
	revived as (update {s}.jobs set is_dead = false, state = 0, attempts = 0, is_held = false, due = 0, since = {now},
			place = ` + laneOf(`false`, `priority`) + ` + ` + newNumber + `
		where structure = $1 and id = $3 and exists (select from wanted where holder is null))
	select holder, is_held from wanted`

func (q queue) Retry(ctx context.Context, id int64) error {
	type retried struct {
		isFound bool
		holder  int64 // another job that has its key
	}
	result, err := structure.Do(ctx, q.Handle, structure.Op[retried]{Writes: true, Locks: whole, Run: func(s *session.Session, e *structure.Entry, result *retried) error {
		q.settle(s, e)
		s.Query(func(r *session.Row) {
			if *result = (retried{true, r.Int()}); result.holder == 0 && r.Bool() {
				s.AfterCommit(func() { q.announceRemoval(true, id) })
			}
			s.AfterCommit(func() { q.announce(); q.room.wakeAll() })
		}, retryJob, e.ID, q.isDead, id)
		return nil
	}})
	if err == nil && (!result.isFound || result.holder != 0) {
		return q.Wrap(backend.NotRetried(q, id, result.holder))
	}
	return err
}

// change runs statements that have no result, while nobody else writes to the queue.
func (q queue) change(ctx context.Context, creates bool, run func(*session.Session, *structure.Entry)) error {
	return structure.Apply(ctx, q.Handle, structure.Op[structure.None]{Creates: creates, Locks: whole, Run: func(s *session.Session, e *structure.Entry, _ *structure.None) error {
		run(s, e)
		s.AfterCommit(func() { q.announce(); q.room.wakeAll() })
		return nil
	}})
}

func (q queue) SetPaused(ctx context.Context, paused bool) error {
	return q.change(ctx, paused, func(s *session.Session, e *structure.Entry) { q.setPaused(s, e, paused) })
}

func (q queue) setPaused(s *session.Session, e *structure.Entry, paused bool) {
	var sql session.SQL = `delete from {s}.pauses where structure = $1 and is_dead = $2`
	if paused {
		sql = `insert into {s}.pauses values ($1, $2) on conflict do nothing`
	}
	s.Exec(sql, e.ID, q.isDead)
}

// Clear of the main queue removes the dead letters too.
func (q queue) Clear(ctx context.Context) error {
	return q.change(ctx, false, func(s *session.Session, e *structure.Entry) {
		s.Exec(`delete from {s}.jobs where structure = $1 and (not $2 or `+present.isDead()+`)`, e.ID, q.isDead)
		s.AfterCommit(func() {
			if q.announceRemoval(true, 0); !q.isDead {
				q.announceRemoval(false, 0)
			}
		})
	})
}
