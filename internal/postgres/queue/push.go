package queue

import (
	"context"
	"slices"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/postgres/session"
	"github.com/candystore/candystore/internal/postgres/structure"
)

const nextID session.SQL = `nextval('{s}.job_ids')`

// The jobs of one push share a place, and their IDs order them.
var (
	insertJobs = `insert into {s}.jobs (structure, is_dead, id, payload, place, state, due, since, priority, key)
		select $1, $2, coalesce(id, ` + nextID + `), payload, ` + laneOf(`$2`, `$7`) + ` + $5 * ` + newNumber + `,
			($6 > {now})::int, case when $6 > {now} then $6 else 0 end, {now}, $7, nullif($8, '')
		from unnest($3, $4) pushed (id, payload)`
	plainPush = `with added as (` + insertJobs + ` returning id) select min(id), null, false from added`

	// A transaction may rely on the key's being taken, so it keeps the holder there until its commit. That hides the job from takers.
	guardedPush, guardedPushInTx = pushUnlessRefused(``), pushUnlessRefused(` for share`)
)

func pushUnlessRefused(lock session.SQL) session.SQL {
	return `with refusals as materialized (select
			(select id` + withKey(`$8`) + ` and not $2 order by key limit 1` + lock + `) as holder,
			exists (select from {s}.ticks where structure = $1 and is_dead = $2 and name = $9 and last >= $10) as is_past,
			$12 > 0 and cardinality($4) + (` + waitingUpTo(`$12`) + `) > $12 as is_full),
		allowed as (select from refusals where holder is null and not is_past and not is_full),
		ticked as (insert into {s}.ticks select $1, $2, $9, $11 from allowed where $9 <> ''
			on conflict (structure, is_dead, name) do update set last = excluded.last),
		added as (` + insertJobs + ` where exists (select from allowed) returning id)
		select (select min(id) from added), holder, is_past from refusals`
}

// withKey is a range, and must be followed by an order, so that only the index of the keys can serve.
func withKey(key session.SQL) session.SQL {
	return ` from {s}.jobs where structure = $1 and key between ` + key + ` and ` + key + ` and key is not null and not is_dead`
}

func waitingUpTo(limit session.SQL) session.SQL {
	return `select count(*) from ((select 1` + storedReady + ` order by place)
		union all (select 1 from {s}.jobs where structure = $1 and state = 1 and is_dead = $2 order by due) limit ` + limit + `) waiting`
}

// pushed is the ID of the first job, or else why there is none. With no other reason, the queue is full.
type pushed struct {
	id, holder int64
	isPast     bool
}

func (q queue) Push(ctx context.Context, p backend.Push) (int64, error) {
	if err := p.CheckFits(); err != nil {
		return 0, q.Wrap(err)
	}
	var ids []int64
	var result pushed
	try := func() (isDone bool, err error) {
		result, err = q.push(ctx, p, ids)
		return result != pushed{}, err
	}
	var err error
	switch {
	case q.InTx():
		p.Payloads = slices.Clone(p.Payloads)
		for i, payload := range p.Payloads {
			p.Payloads[i] = q.Keep(payload)
		}
		if ids, err = q.reserveIDs(ctx, len(p.Payloads)); err == nil {
			_, err = try()
		}
	case p.MaxLen > 0:
		err = q.awaitRoom(ctx, try)
	default:
		_, err = try()
	}
	switch {
	case err != nil:
		return 0, err
	case result.isPast:
		return 0, q.Wrap(p.Duplicate(0))
	case result.holder != 0:
		return result.holder, q.Wrap(p.Duplicate(result.holder))
	case result.id == 0:
		return 0, q.Wrap(backend.ErrFull)
	}
	return result.id, nil
}

// reserveIDs is for a transaction, whose jobs get their IDs now and their places at commit.
func (q queue) reserveIDs(ctx context.Context, n int) (ids []int64, _ error) {
	if err := q.Writable(); err != nil {
		return nil, err
	}
	err := q.Store().Run(ctx, session.Lone, func(s *session.Session) error {
		ids = nil
		s.Query(func(r *session.Row) { ids = append(ids, r.Int()) }, `select `+nextID+` from generate_series(1, $1)`, n)
		return nil
	})
	return ids, q.Wrap(err)
}

func (q queue) push(ctx context.Context, p backend.Push, ids []int64) (pushed, error) {
	op := structure.Op[pushed]{Writes: true, Creates: true, Locks: structure.Locks{Whole: p.MaxLen > 0}, Size: 2 * len(p.Key)}
	for _, payload := range p.Payloads {
		op.Size += len(payload)
	}
	var tick backend.Tick
	if p.Tick != nil {
		tick = *p.Tick
		op.Subjects = append(op.Subjects, structure.Hash("tick", tick.Name))
	}
	if p.Key != "" {
		op.Subjects = append(op.Subjects, structure.Hash("key", p.Key))
	}
	switch op.IsBlind = p.Key == "" && p.Tick == nil && p.MaxLen == 0; {
	case op.IsBlind && len(ids) == 1:
		op.Subject = subjectOf(ids[0])
	case p.Key != "" && p.Tick == nil && p.MaxLen == 0:
		op.Subject = structure.Subject{Sort: 'k', Number: op.Subjects[0]}
	}
	op.Run = func(s *session.Session, e *structure.Entry, result *pushed) error {
		sql, args := plainPush, []any{e.ID, q.isDead, ids, p.Payloads, signOf(p.End), p.At, p.Priority, p.Key}
		if !op.IsBlind {
			sql, args = guardedPush, append(args, tick.Name, tick.Due, tick.Last, p.MaxLen)
		}
		if !op.IsBlind && q.InTx() {
			sql = guardedPushInTx
		}
		if !op.IsBlind || !q.side().head.isClogged() {
			q.settle(s, e)
		}
		s.Query(func(r *session.Row) {
			if *result = (pushed{r.Int(), r.Int(), r.Bool()}); result.id != 0 {
				q.count(s, backend.ItemPushed, int64(len(p.Payloads)))
				s.AfterCommit(q.announce)
			}
		}, sql, args...)
		return nil
	}
	result, err := structure.Do(ctx, q.Handle, op)
	if op.IsBlind && q.InTx() {
		result.id = ids[0]
	}
	return result, err
}

func (q queue) LastTick(ctx context.Context, name string, initial int64) (int64, error) {
	return structure.Do(ctx, q.Handle, structure.Op[int64]{
		Writes: true, Creates: true, Locks: structure.Locks{Subjects: []int64{structure.Hash("tick", name)}},
		Run: func(s *session.Session, e *structure.Entry, last *int64) error {
			s.Exec(`insert into {s}.ticks values ($1, $2, $3, $4) on conflict do nothing`, e.ID, q.isDead, name, initial)
			s.Query(session.IntInto(last), `select last from {s}.ticks where structure = $1 and is_dead = $2 and name = $3`, e.ID, q.isDead, name)
			return nil
		},
	})
}
