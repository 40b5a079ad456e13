package queue

import (
	"context"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/postgres/session"
	"github.com/candystore/candystore/internal/postgres/structure"
)

// All queues draw their IDs from one sequence.
const lastID session.SQL = `(select last_value - (not is_called)::int from {s}.job_ids)`

func (q queue) Header(ctx context.Context) (backend.QueueHeader, error) {
	return structure.Do(ctx, q.Handle, structure.Op[backend.QueueHeader]{Locks: whole, Run: func(s *session.Session, e *structure.Entry, header *backend.QueueHeader) error {
		s.Query(func(r *session.Row) { header.IsPaused, header.LastID = r.Bool(), r.UnrecordedInt() }, `select `+isPaused+`, `+lastID, e.ID, q.isDead)
		s.Query(func(r *session.Row) { header.Ticks = append(header.Ticks, backend.Tick{Name: r.Text(), Last: r.Int()}) },
			`select name, last from {s}.ticks where structure = $1 and is_dead = $2 order by name`, e.ID, q.isDead)
		return nil
	}})
}

// The ready jobs share a place, and are ordered by their due column.
var restoreJobs = `insert into {s}.jobs (structure, is_dead, id, attempts, payload, key, priority, last_error, failed_at, state, is_held, is_last, due, place, since)
	select $1, $2, id, attempts, payload, nullif(key, ''), priority, last_error, failed_at, state, state = 2, is_last,
		case state when 0 then n when 1 then time else ` + session.Later(`time`) + ` end, ` + laneOf(`$2`, `priority`) + ` + ` + newNumber + `, {now}
	from unnest($3, $4, $5, $6, $7, $8, $9, $10, $11, $12) with ordinality job (id, attempts, payload, key, priority, last_error, failed_at, state, is_last, time, n)`

func (q queue) Restore(ctx context.Context, header backend.QueueHeader, items []backend.Stored) error {
	var ids, attempts, priorities, failures, states, times []int64
	var payloads, keys, errors [][]byte
	var areLast []bool
	for _, it := range items {
		state, time := int64(ready), it.Due
		if it.State == backend.StateInFlight {
			state, time = leased, int64(it.LeaseLeft)
		} else if it.Due != 0 {
			state = delayed
		}
		ids, attempts, payloads, keys = append(ids, it.ID), append(attempts, it.Attempt), append(payloads, it.Payload), append(keys, []byte(it.Key))
		priorities, errors, failures = append(priorities, it.Priority), append(errors, []byte(it.LastError)), append(failures, it.FailedAt)
		states, areLast, times = append(states, state), append(areLast, it.IsLastAttempt), append(times, time)
	}
	return q.change(ctx, true, func(s *session.Session, e *structure.Entry) {
		s.Exec(`select setval('{s}.job_ids', $1) where $1 > `+lastID, header.LastID)
		q.setPaused(s, e, header.IsPaused)
		for _, tick := range header.Ticks {
			s.Exec(`insert into {s}.ticks values ($1, $2, $3, $4) on conflict (structure, is_dead, name) do update set last = $4`, e.ID, q.isDead, tick.Name, tick.Last)
		}
		s.Exec(restoreJobs, e.ID, q.isDead, ids, attempts, payloads, keys, priorities, errors, failures, states, areLast, times)
	})
}
