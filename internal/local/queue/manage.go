package queue

import (
	"context"
	"fmt"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/engine"
	"github.com/candystore/candystore/internal/engine/datalog"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/local/record"
)

// This file has what an operator does to a queue.

func (q *queue) Remove(ctx context.Context, id int64, acceptor backend.Acceptor) error {
	if err := q.Writable(); err != nil {
		return err
	}
	m, err := performFunc(ctx, q, call{need: leases}, func(s *state) (m backend.Message, err error) {
		it, err := s.find(id)
		if err != nil || it.id == 0 {
			return m, err
		}
		err = s.message(&it, &m)
		return m, err
	})
	taken, refusal := false, error(nil)
	if err == nil && m.ID != 0 {
		refusal = acceptor.Accept(m)
		text := backend.ErrorText(refusal)
		taken, err = performFunc(ctx, q, call{writes: true, need: leases}, func(s *state) (bool, error) {
			it, err := s.find(id)
			if err != nil || it.id == 0 {
				return false, err
			}
			if q.announce(s, &it); refusal == nil {
				s.count(backend.ItemRemoved, 1)
			}
			return true, s.dispose(&it, text, backend.Back)
		})
	}
	switch {
	case err != nil:
		return err
	case !taken:
		return q.Wrap(fmt.Errorf("item %d %w", id, errs.ErrNotFound))
	}
	return q.refuseForGood(refusal, m.Delivery, backend.Back)
}

// retried is the result of a Retry.
type retried struct {
	found, isDamaged bool
	holder           int64 // another item that has its key
}

func (q *queue) Retry(ctx context.Context, id int64) error {
	main := &queue{q.Space, false, q.clock, q.Shared}
	result, err := performFunc(ctx, main, call{writes: true, need: leases}, func(s *state) (result retried, err error) {
		it, err := s.find(id)
		if err != nil || it.id != 0 && (it.place != delayed || q.isDead) {
			return result, err
		}
		if it.id != 0 {
			it.attempts = 0
			return retried{found: true}, s.requeue(&it, backend.Back)
		}
		err = s.withOther(func(dead *state) (err error) {
			result, err = q.revive(s, dead, id)
			return err
		})
		return result, err
	})
	switch {
	case err != nil:
		return err
	case !result.found || result.holder != 0:
		return q.Wrap(backend.NotRetried(q, id, result.holder))
	case result.isDamaged:
		return q.Wrap(fmt.Errorf("%w %d: %w", backend.ErrDamagedItem, id, errs.ErrCorrupt))
	}
	return nil
}

// revive moves a dead letter to the back of the main queue.
func (q *queue) revive(main, dead *state, id int64) (result retried, err error) {
	it, err := dead.find(id)
	if result.found = it.id != 0; err != nil || !result.found {
		return result, err
	}
	var m backend.Message
	if err := dead.message(&it, &m); err != nil || m.Damage != nil {
		return retried{found: true, isDamaged: true}, err
	}
	if result.holder, err = main.holderOf(it.Key); err != nil || result.holder != 0 {
		return result, err
	}
	q.announce(dead, &it)
	if err := dead.discard(&it); err != nil {
		return result, err
	}
	it = item{id: id, Details: it.Details}
	main.putPayload(id, m.Payload)
	main.holdKey(&it)
	return result, main.enqueue(&it, backend.Back)
}

func (q *queue) SetPaused(ctx context.Context, paused bool) error {
	_, err := performFunc(ctx, q, call{writes: true, need: untouched}, func(s *state) (engine.None, error) {
		s.setPaused(paused)
		return engine.None{}, nil
	})
	return err
}

func (s *state) setPaused(paused bool) {
	switch {
	case paused && s.paused == 0:
		s.Require(datalog.JobVersion)
		s.paused, s.changed = 1, true
	case !paused && s.paused != 0:
		s.paused, s.changed = 0, true
	}
}

// Clear of the main queue removes the dead letters too.
func (q *queue) Clear(ctx context.Context) error {
	return record.Apply(ctx, q.Space, 0, func(e engine.Editor) error {
		if !q.isDead {
			if err := q.empty(e, false); err != nil {
				return err
			}
		}
		return q.empty(e.Auxiliary(), true)
	})
}

// empty keeps only what is no item's: the count of used numbers, the pause and the ticks.
func (q *queue) empty(e engine.Editor, isDead bool) error {
	var old state
	value, found, err := stateName.Get(e)
	if !found {
		return err
	}
	old.parse(value) // If it is wrong, its first numbers are still the best there are.
	ticks, err := loadAllTicks(e)
	e.Clear()
	for name, value := range ticks {
		name.Put(e, value)
	}
	s := state{Editor: e, isDead: isDead, changed: true, last: old.last, paused: old.paused}
	s.save()
	q.announce(&s, &item{flags: held})
	return err
}
