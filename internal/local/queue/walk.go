package queue

import (
	"context"
	"iter"
	"math"
	"slices"
	"time"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/engine"
	"github.com/candystore/candystore/internal/local/chain"
	"github.com/candystore/candystore/internal/local/schedule"
)

// cursor gives the items of one place, each in an operation of its own, and then one without an id.
type cursor interface {
	next(*state) (item, error)
}

func cursorOn(place int64) cursor {
	if place == ready {
		return &readyCursor{toward: backend.Back}
	}
	return &scheduleCursor{place: place}
}

var stateOfPlace = [...]backend.State{ready: backend.StateReady, delayed: backend.StateDelayed, leased: backend.StateInFlight}

// walk yields what a cursor gives, and reports whether it came to the end.
func (q *queue) walk(ctx context.Context, n need, c cursor, yield func(backend.Stored, error) bool) (goOn bool) {
	step := func(s *state) (backend.Stored, error) {
		it, err := c.next(s)
		if it.id == 0 || err != nil {
			return backend.Stored{}, err
		}
		found := backend.Stored{Details: it.Details, State: stateOfPlace[it.place]}
		if q.isDead {
			found.State = backend.StateDead
		}
		switch it.place {
		case delayed:
			found.Due = it.at
		case leased:
			found.LeaseLeft, found.IsLastAttempt = time.Duration(it.at-min(it.at, s.leaseClock())), it.flags&lastTried != 0
		}
		err = s.message(&it, &found.Message)
		return found, err
	}
	for {
		found, err := performFunc(ctx, q, call{need: n, Traits: engine.Traits{Scans: true}}, step)
		if found.ID == 0 && err == nil {
			return true
		}
		if !yield(found, err) || err != nil {
			return false
		}
	}
}

// walkAll is walk for all three places.
func (q *queue) walkAll(ctx context.Context, n need, yield func(backend.Stored, error) bool) (goOn bool) {
	return q.walk(ctx, n, cursorOn(leased), yield) && q.walk(ctx, n, cursorOn(ready), yield) && q.walk(ctx, n, cursorOn(delayed), yield)
}

func (q *queue) Walk(ctx context.Context, toward backend.End) iter.Seq2[backend.Message, error] {
	return func(yield func(backend.Message, error) bool) {
		q.walk(ctx, everything, &readyCursor{toward: toward}, func(found backend.Stored, err error) bool { return yield(found.Message, err) })
	}
}

func (q *queue) Items(ctx context.Context, state backend.State) iter.Seq2[backend.Stored, error] {
	return func(yield func(backend.Stored, error) bool) {
		if place := slices.Index(stateOfPlace[:], state); place >= 0 {
			q.walk(ctx, everything, cursorOn(int64(place)), yield)
		} else {
			q.deadLetters().walkAll(ctx, everything, yield)
		}
	}
}

// Inventory settles nothing.
func (q *queue) Inventory(ctx context.Context) iter.Seq2[backend.Stored, error] {
	return func(yield func(backend.Stored, error) bool) {
		_ = q.walkAll(ctx, untouched, yield) && q.deadLetters().walkAll(ctx, untouched, yield)
	}
}

// readyCursor goes through the lanes, and leaves out what was added after its first step.
type readyCursor struct {
	toward  backend.End
	started bool
	lanes   []lane // those still to do, as they were at the first step
	within  chain.Cursor
}

func (c *readyCursor) next(s *state) (item, error) {
	if !c.started {
		if c.started, c.lanes = true, s.allLanes(); c.toward == backend.Front {
			slices.Reverse(c.lanes)
		}
	}
	for len(c.lanes) > 0 {
		l := &c.lanes[0]
		c.within.Toward = c.toward
		position, err := c.within.Step(s.Editor, s.chainOf(l.priority), s.has)
		switch {
		case err != nil:
			return item{}, err
		case position == 0 || l.Len == 0 || c.toward == backend.Back && position > l.Back || c.toward == backend.Front && position < l.Front:
			c.lanes, c.within = c.lanes[1:], chain.Cursor{}
		case l.Front <= position && position <= l.Back:
			return s.itemAt(position)
		}
	}
	return item{}, nil
}

// scheduleBatch is how many entries a scheduleCursor reads at once. Workers keep extending
// their leases, so a cursor that read one at a time would miss the items that they move.
const scheduleBatch = 1024

// scheduleCursor goes through a schedule, up to the entry that was the last at its first step.
type scheduleCursor struct {
	place       int64
	started     bool
	read, limit schedule.Entry
	batch       []schedule.Entry
}

func (c *scheduleCursor) next(s *state) (item, error) {
	for {
		isFresh := len(c.batch) == 0
		if isFresh {
			if err := c.fill(s); err != nil || len(c.batch) == 0 {
				return item{}, err
			}
		}
		id := c.batch[0].ID
		c.batch = c.batch[1:]
		it, err := s.find(id)
		if err != nil || it.id != 0 && it.place == c.place {
			return it, err
		}
		if isFresh { // It has had no time to move.
			return item{}, itemOf(id).Broken()
		}
	}
}

func (c *scheduleCursor) fill(s *state) error {
	tree := s.tree(c.place)
	if !c.started {
		c.started, c.read.Time, c.limit.Time = true, math.MinInt64, math.MinInt64
		for last, err := range tree.Backward(s.Editor, schedule.Entry{Time: math.MaxInt64, ID: math.MaxInt64}) {
			if c.limit = last; err != nil {
				return err
			}
			break
		}
	}
	for entry, err := range tree.After(s.Editor, c.read) {
		if err != nil || entry.Compare(c.limit) > 0 || len(c.batch) == scheduleBatch {
			return err
		}
		c.read, c.batch = entry, append(c.batch, entry)
	}
	return nil
}
