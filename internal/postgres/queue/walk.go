package queue

import (
	"context"
	"iter"
	"math"
	"slices"
	"time"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/postgres/session"
	"github.com/candystore/candystore/internal/postgres/structure"
)

// listed is a job as a loop has read it.
type listed struct {
	backend.Stored
	state int64
	at    position
}

var namesOfStates = [...]backend.State{ready: backend.StateReady, delayed: backend.StateDelayed, leased: backend.StateInFlight}

func (v view) columns() session.SQL {
	isLost := `state = 2 and due <= ` + v.time
	return `id, attempts, payload, key, priority, case when ` + isLost + ` then '` + backend.LeaseRanOut + `' else last_error end, ` + v.state() + `, is_last,
		case when ` + isLost + ` then due else failed_at end, ` + v.place() + `, due, due - {now}`
}

func (q queue) readListed(r *session.Row) (job listed) {
	job.Message = readMessage(r)
	job.Key, job.Priority, job.LastError, job.state = r.Text(), r.Int(), r.Text(), r.Int()
	isLast := r.Unrecorded().Bool()
	job.FailedAt, job.at = r.Int(), position{r.Int(), r.Int(), job.ID}
	if job.State = namesOfStates[job.state]; q.isDead {
		job.State = backend.StateDead
	}
	switch job.state {
	case delayed:
		job.Due = job.at.due
	case leased:
		job.LeaseLeft, job.IsLastAttempt = time.Duration(max(r.Int(), 0)), isLast
	}
	return job
}

// page takes a statement that selects IDs after the position ($3, $4, $5) and within the horizon $6. It skips $7 of them.
func (v view) page(ids session.SQL) session.SQL {
	return structure.Paged(`select job.* from (` + ids + ` offset $7) found,
		lateral (select octet_length(payload) as size, ` + v.columns() + ` from {s}.jobs where structure = $1 and id = found.id limit 1) job limit {limit}`)
}

func (v view) pageOfReady(toward backend.End) session.SQL {
	bound := [...]session.SQL{backend.Front: `(place, due, id) < ($3, $4, $5)`, backend.Back: `(place, due, id) > ($3, $4, $5)`}[toward]
	return v.page(v.ready(toward.Opposite(), `abs(place - `+laneOf(`is_dead`, `priority`)+`) <= $6`, bound, `{limit} + $7`))
}

// timed is the jobs that are delayed or leased.
func (v view) timed(state int64) session.SQL {
	return ` from {s}.jobs where structure = $1 and is_dead = $2 and due > ` + v.time + ` and state = ` + [...]session.SQL{delayed: `1`, leased: `2`}[state]
}

// walk yields the jobs in a state, and reports whether it came to the end. It leaves out those that get there later.
func (q queue) walk(ctx context.Context, v view, state int64, toward backend.End, yield func(backend.Stored, error) bool) bool {
	l, sql, start := structure.Listing[listed]{First: structure.FirstPage}, v.pageOfReady(toward), veryFront
	horizon, err := int64(math.MaxInt64), error(nil)
	if toward == backend.Front {
		start = veryBack
	}
	if state == ready {
		horizon, err = structure.Horizon(ctx, q.Handle)
	} else if sql = v.page(`select id` + v.timed(state) + ` and (due, id) > ($4, $5) and due <= $6 order by due, id`); !q.InTx() {
		l.First = structure.MaxPage // Workers keep extending their leases, and a later page misses the jobs that they have moved.
		horizon, err = structure.Number(ctx, q.Handle, `select due`+v.timed(state)+` order by due desc limit 1`, q.isDead)
	}
	if err != nil {
		yield(backend.Stored{}, err)
		return false
	}
	l.Query = func(s *session.Session, e *structure.Entry, into *structure.Page[listed], after *listed, skip, n int) {
		from := start
		if after != nil {
			from = after.at
		}
		structure.QueryPage(s, into, q.readListed, sql, n, structure.PageBytes, e.ID, q.isDead, from.place, from.due, from.id, horizon, skip)
	}
	l.Again = func(old listed) (listed, bool, error) {
		now, err := q.find(ctx, v, old.ID)
		return now, now.ID != 0 && now.state == state && (state != ready || now.at == old.at || q.InTx()), err
	}
	for job, err := range l.All(ctx, q.Handle) {
		if !yield(job.Stored, err) || err != nil {
			return false
		}
	}
	return true
}

func (q queue) find(ctx context.Context, v view, id int64) (listed, error) {
	sql := `select ` + v.columns() + ` from {s}.jobs where structure = $1 and id = $3 and ` + v.isDead() + ` = $2`
	return structure.Do(ctx, q.Handle, structure.Op[listed]{Locks: whole, Subject: subjectOf(id), Run: func(s *session.Session, e *structure.Entry, job *listed) error {
		s.Query(func(r *session.Row) { *job = q.readListed(r) }, sql, e.ID, q.isDead, id)
		return nil
	}})
}

// walkAll is walk for all three states.
func (q queue) walkAll(ctx context.Context, v view, yield func(backend.Stored, error) bool) bool {
	return q.walk(ctx, v, leased, backend.Back, yield) && q.walk(ctx, v, ready, backend.Back, yield) && q.walk(ctx, v, delayed, backend.Back, yield)
}

func (q queue) items(ctx context.Context, state backend.State, toward backend.End) iter.Seq2[backend.Stored, error] {
	return func(yield func(backend.Stored, error) bool) {
		if err := q.settleAll(ctx); err != nil {
			yield(backend.Stored{}, err)
		} else if i := slices.Index(namesOfStates[:], state); i >= 0 {
			q.walk(ctx, present, int64(i), toward, yield)
		} else {
			q.deadLetters().walkAll(ctx, present, yield)
		}
	}
}

func (q queue) Items(ctx context.Context, state backend.State) iter.Seq2[backend.Stored, error] {
	return q.items(ctx, state, backend.Back)
}

func (q queue) Walk(ctx context.Context, toward backend.End) iter.Seq2[backend.Message, error] {
	return structure.Map(q.items(ctx, backend.StateReady, toward), func(job backend.Stored) backend.Message { return job.Message })
}

func (q queue) Inventory(ctx context.Context) iter.Seq2[backend.Stored, error] {
	return func(yield func(backend.Stored, error) bool) {
		_ = q.walkAll(ctx, asStored, yield) && q.deadLetters().walkAll(ctx, asStored, yield)
	}
}

func (q queue) Values(ctx context.Context) iter.Seq2[[]byte, error] {
	return structure.Map(q.Inventory(ctx), func(job backend.Stored) []byte { return job.Payload })
}
