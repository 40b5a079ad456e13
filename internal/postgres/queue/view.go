package queue

import (
	"context"
	"time"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/postgres/session"
	"github.com/candystore/candystore/internal/postgres/structure"
)

// view has the expressions for a job as it would be had all been settled up to a time.
type view struct{ time session.SQL }

var present, asStored = view{`{now}`}, view{`-1`}

func (v view) isDue() session.SQL { return `(state <> 0 and due <= ` + v.time + `)` }

func (v view) isDead() session.SQL { return `(is_dead or is_last and due <= ` + v.time + `)` }

func (v view) state() session.SQL { return `(case when ` + v.isDue() + ` then 0 else state end)` }

func (v view) place() session.SQL {
	return `(case when ` + v.isDue() + ` then ` + laneOf(v.isDead(), `priority`) +
		` + case when state = 2 and not is_last then -1 else 1 end * ` + laneEdge + ` else place end)`
}

const storedReady session.SQL = ` from {s}.jobs where structure = $1 and is_dead = $2 and state = 0`

// orderFrom has the order in which ready jobs are met from each end.
var orderFrom = [...]session.SQL{backend.Front: ` order by place, due, id`, backend.Back: ` order by place desc, due desc, id desc`}

// ready selects the IDs of the first ready jobs from an end. The stored ones must meet a condition, and all of them a bound on their positions.
func (v view) ready(end backend.End, stored, bound, limit session.SQL) session.SQL {
	unsettled := func(state session.SQL) session.SQL {
		return ` union all select * from (select id, ` + v.place() + ` as place, due from {s}.jobs
			where structure = $1 and state = ` + state + ` and due <= ` + v.time + ` and ` + v.isDead() + ` = $2 order by due) unsettled where ` + bound
	}
	return `select id from ((select id, place, due` + storedReady + ` and ` + stored + ` and ` + bound + orderFrom[end] + ` limit ` + limit + `)` +
		unsettled(`1`) + unsettled(`2`) + `) candidates` + orderFrom[end] + ` limit ` + limit
}

const isPaused session.SQL = `exists (select from {s}.pauses where structure = $1 and is_dead = $2)`

// atEnd has, for each end, the condition for the job there. With $3 there is none while the queue is paused.
var atEnd = [...]session.SQL{backend.Front: jobAt(backend.Front), backend.Back: jobAt(backend.Back)}

func jobAt(end backend.End) session.SQL {
	return ` where structure = $1 and id = (` + present.ready(end, `true`, `true`, `1`) + `) and not ($3 and ` + isPaused + `)`
}

// withID is the condition for the job with the ID $3.
var withID = ` where structure = $1 and id = $3 and ` + present.isDead() + ` = $2`

func readMessage(r *session.Row) backend.Message {
	return backend.Message{Delivery: backend.Delivery{ID: r.Int(), Attempt: r.Int()}, Payload: r.Bytes()}
}

// look returns the job that meets a condition, or one without an ID.
func (q queue) look(ctx context.Context, condition session.SQL, arg any) (backend.Message, error) {
	return structure.Do(ctx, q.Handle, structure.Op[backend.Message]{Locks: whole, Run: func(s *session.Session, e *structure.Entry, m *backend.Message) error {
		s.Query(func(r *session.Row) { *m = readMessage(r) }, `select id, attempts, payload from {s}.jobs`+condition, e.ID, q.isDead, arg)
		return nil
	}})
}

func (q queue) Peek(ctx context.Context, end backend.End) (backend.Message, error) {
	m, err := q.look(ctx, atEnd[end], false)
	if err == nil && m.ID == 0 {
		err = q.Wrap(backend.ErrQueueEmpty)
	}
	return m, err
}

var countJobs = `select count(*) filter (where state = 0 and is_own), count(*) filter (where state = 1 and is_own),
		count(*) filter (where state = 2 and is_own), count(*) filter (where not is_own and not $2), ` + isPaused + `,
		{now} - min(since) filter (where state = 0 and is_own)
	from (select ` + present.state() + ` as state, ` + present.isDead() + ` = $2 as is_own, case when state = 0 then since else due end as since
		from {s}.jobs where structure = $1) jobs`

// status lets read take what it needs of the row, which in a transaction is what must not change.
func (q queue) status(ctx context.Context, read func(*session.Row, *backend.QueueStatus)) (backend.QueueStatus, error) {
	return structure.Do(ctx, q.Handle, structure.Op[backend.QueueStatus]{Locks: whole, Run: func(s *session.Session, e *structure.Entry, status *backend.QueueStatus) error {
		s.Query(func(r *session.Row) { read(r, status) }, countJobs, e.ID, q.isDead)
		return nil
	}})
}

func readStats(r *session.Row, status *backend.QueueStatus) {
	status.QueueStats = backend.QueueStats{Ready: int(r.Int()), Delayed: int(r.Int()), InFlight: int(r.Int()), Dead: int(r.Int())}
}

func (q queue) Len(ctx context.Context) (int, error) {
	status, err := q.status(ctx, func(r *session.Row, status *backend.QueueStatus) { status.Ready = int(r.Int()) })
	return status.Ready, err
}

func (q queue) Stats(ctx context.Context) (backend.QueueStats, error) {
	status, err := q.status(ctx, readStats)
	return status.QueueStats, err
}

// Status has to count the jobs, and its events are those of this process.
func (q queue) Status(ctx context.Context) (backend.QueueStatus, error) {
	status, err := q.status(ctx, func(r *session.Row, status *backend.QueueStatus) {
		readStats(r, status)
		status.IsPaused, status.OldestAge = r.Bool(), time.Duration(max(r.UnrecordedInt(), 0))
	})
	for event := range status.Events {
		status.Events[event] = q.events[event].Load()
	}
	return status, err
}
