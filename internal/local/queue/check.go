package queue

import (
	"context"
	"math"

	"github.com/candystore/candystore/internal/engine"
	"github.com/candystore/candystore/internal/local/chain"
	"github.com/candystore/candystore/internal/local/record"
	"github.com/candystore/candystore/internal/local/schedule"
)

func editorOf(e engine.Editor, isDead bool) engine.Editor {
	if isDead {
		return e.Auxiliary()
	}
	return e
}

// inSteps is record.InSteps on the main queue or the dead one, as it is stored.
func inSteps(ctx context.Context, sp engine.Space, isDead bool, step func(*state) (bool, error)) error {
	return record.InSteps(ctx, sp, func(e engine.Editor) (bool, error) {
		var s state
		if err := s.load(editorOf(e, isDead), isDead, new(Clock)); err != nil {
			return true, err
		}
		defer s.save()
		return step(&s)
	})
}

// Check is as in [engine.Kind].
func Check(ctx context.Context, sp engine.Space) error {
	for _, isDead := range []bool{false, true} {
		var c checker
		if err := inSteps(ctx, sp, isDead, c.step); err != nil {
			return err
		}
	}
	return nil
}

// checker follows the chains and then both schedules, and counts the records that
// they account for.
type checker struct {
	place   int64
	lane    int // how many have passed the check
	chain   chain.Checker
	before  schedule.Entry // the last one checked, going backward
	entries int64

	records, slots, delayedWithPriority int64
}

func (c *checker) step(s *state) (done bool, err error) {
	switch c.place {
	case ready:
		return false, c.stepChain(s)
	case delayed, leased:
		return false, c.stepSchedule(s, s.tree(c.place))
	}
	ticks, err := loadAllTicks(s.Editor)
	if err != nil {
		return true, err
	}
	own, err := stateName.Stat(s.Editor)
	if own.Present {
		c.records++
	}
	if err == nil && (c.slots != s.slots || c.delayedWithPriority != s.delayedWithPriority || c.records+c.slots+int64(len(ticks)+len(s.lanes)) != s.Len()) {
		err = stateName.Broken()
	}
	return true, err
}

func (c *checker) nextPlace() {
	c.place, c.before, c.entries = c.place+1, schedule.Entry{Time: math.MaxInt64, ID: math.MaxInt64}, 0
}

func (c *checker) stepChain(s *state) error {
	lanes := s.allLanes()
	if c.lane >= len(lanes) {
		c.nextPlace()
		return nil
	}
	l := &lanes[c.lane]
	position, err := c.chain.Next(s.Editor, &l.Chain)
	if position == 0 || err != nil {
		c.lane, c.chain, c.records = c.lane+1, chain.Checker{}, c.records+l.Links
		return err
	}
	it, err := s.itemAt(position)
	if err != nil {
		return err
	}
	if it.stored {
		c.slots++
	}
	if n := position - originOf(l.priority); s.priorityOf(&it) != l.priority || max(n, -n) > l.last || l.last > s.last {
		return itemOf(it.id).Broken()
	}
	return c.checkItem(s, it.id, position)
}

func (c *checker) stepSchedule(s *state, t *schedule.Tree) error {
	for entry, err := range t.Backward(s.Editor, schedule.Entry{Time: c.before.Time, ID: c.before.ID - 1}) {
		if err != nil {
			return err
		}
		c.before, c.entries = entry, c.entries+1
		return c.checkItem(s, entry.ID, entry.Time)
	}
	pages, err := t.CountPages(s.Editor)
	if c.records += pages; err == nil && (c.entries != t.Len || t.Len > 0 && c.before.Time != t.Earliest) {
		err = record.Name{Tag: t.Tag, Number: t.Root}.Broken()
	}
	c.nextPlace()
	return err
}

func (c *checker) checkItem(s *state, id, at int64) error {
	it, err := s.expect(id)
	if err != nil {
		return err
	}
	if it.stored {
		c.records++
	}
	payload, err := payloadOf(id).Stat(s.Editor)
	if err != nil {
		return err
	}
	if payload.Present {
		c.records++
	}
	holder, err := s.holderOf(it.Key)
	if s.holdsKey(&it) {
		c.records++
	}
	if it.place == delayed && s.priorityOf(&it) != 0 {
		c.delayedWithPriority++
	}
	// A dead letter has no payload if it died of damage.
	if err == nil && (it.place != c.place || it.at != at || id > s.last || !payload.Present && !s.isDead || s.holdsKey(&it) && holder != id) {
		err = itemOf(id).Broken()
	}
	return err
}
