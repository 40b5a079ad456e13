package queue

import (
	"context"
	"math"
	"sync"
	"time"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/postgres/session"
	"github.com/candystore/candystore/internal/postgres/structure"
)

// No process has the task of watching the time. Each write first makes ready what has come due.

// settleLimit keeps that commit short. It is in the statement too.
const settleLimit = 10_000

func comeDue(state, order session.SQL) session.SQL {
	return ` from` + session.Each(`id`, `array(select id from {s}.jobs where structure = $1 and state = `+state+` and due <= {now}
		order by `+order+` limit 10000 for update skip locked)`)
}

// Lost leases go to the front, so the latest are taken first. The last column is how long the statement took.
var settleJobs = `with lost as (update {s}.jobs set state = 0, is_dead = is_dead or is_last, is_held = not is_last, is_last = false,
			since = due, failed_at = due, last_error = '` + backend.LeaseRanOut + `',
			place = case when is_last then ` + newNumber + ` else ` + laneOf(`is_dead`, `priority`) + ` - ` + newNumber + ` end` +
	comeDue(`2`, `due desc, id desc`) + ` returning is_dead, is_held),
	came as (update {s}.jobs set state = 0, since = due, place = ` + laneOf(`is_dead`, `priority`) + ` + ` + newNumber + comeDue(`1`, `due, id`) + ` returning id)
	select count(*), count(*) filter (where not (is_dead and is_held)), count(*) filter (where not is_held), (select count(*) from came),
		(select id` + storedReady + ` order by place, due, id limit 1), (extract(epoch from clock_timestamp() - statement_timestamp()) * 1e9)::bigint
	from lost`

// settle queues that. The function says, once it is sent, whether more may be left.
func (q queue) settle(s *session.Session, e *structure.Entry) (hasMore func() bool) {
	var lost, came int64
	s.Query(func(r *session.Row) {
		main := q
		main.isDead, lost = false, r.Unrecorded().Int()
		main.count(s, backend.ItemFailed, r.Int())
		main.count(s, backend.ItemDied, r.Int())
		came = r.Int()
		if r.Int(); lost+came > 0 {
			s.AfterCommit(q.announce)
		} else if !q.Store().OwnClock {
			q.side().head.measure(time.Duration(r.Int()))
		}
	}, settleJobs, e.ID, q.isDead)
	return func() bool { return max(lost, came) == settleLimit }
}

// settleAll is for a loop, which would miss a job that is given its place while it runs. A transaction, or a store
// that is read-only, has to do without.
func (q queue) settleAll(ctx context.Context) error {
	if canSettle := !q.InTx() && q.Writable() == nil; !canSettle {
		return nil
	}
	for {
		var hasMore func() bool
		err := q.Write(ctx, false, func(s *session.Session, e *structure.Entry) error {
			q.Lock(s, e, structure.Locks{})
			hasMore = q.settle(s, e)
			return nil
		})
		if err != nil || !hasMore() {
			return q.Wrap(structure.AsNotWritten(err))
		}
	}
}

// head notices when the fronts of a queue's indexes are clogged with the rows of finished jobs. Those stay until a
// vacuum, and none runs while any old transaction is open. Then most calls settle nothing and go on from the last job
// that was taken. Looking from the front takes a tenth of the time at most, and so an urgent job may wait ten such looks.
type head struct {
	mu    sync.Mutex
	slow  int           // looks in a row
	least time.Duration // that one of those took
	until time.Time

	floor    position
	hasFloor bool
}

const (
	slowLook  = time.Millisecond
	slowLooks = 3 // One may be the fault of a busy server.
)

// position is where a job is in the order of the ready ones, or of those in another state.
type position struct{ place, due, id int64 }

var veryFront, veryBack = position{place: math.MinInt64}, position{place: math.MaxInt64}

func (h *head) measure(look time.Duration) {
	h.mu.Lock()
	defer h.mu.Unlock()
	switch {
	case look < slowLook:
		h.slow = 0
	case h.slow == 0:
		h.slow, h.least = 1, look
	default:
		if h.slow, h.least = h.slow+1, min(look, 2*h.least); h.slow >= slowLooks {
			h.until = time.Now().Add(10 * h.least)
		}
	}
}

func (h *head) isClogged() bool { return h.untilLook() > 0 }

func (h *head) untilLook() time.Duration {
	h.mu.Lock()
	defer h.mu.Unlock()
	return time.Until(h.until)
}

// start returns where to look for a job.
func (h *head) start() position {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.hasFloor && time.Now().Before(h.until) {
		return h.floor
	}
	return veryFront
}

func (h *head) took(at position) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.floor, h.hasFloor = at, true
}
