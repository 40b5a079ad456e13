package queue

import (
	"errors"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/local/schedule"
)

// This file has the ways in which an item changes its place.

// enqueue makes an item, which is in no place, ready. That counts from it.since, or else from now.
func (s *state) enqueue(it *item, end backend.End) error {
	line, position := s.nextPosition(s.priorityOf(it), it.id, end)
	s.changed, it.place, it.at = true, ready, position
	if it.at != it.id || it.attempts != 0 || it.stored || it.Details != (backend.Details{}) {
		if s.slots++; it.since == 0 {
			it.since = s.Now().UnixMilli()
		}
		itemOf(it.id).PrefetchNext(s.Editor)
		slotOf(it.at).PrefetchNext(s.Editor)
		s.putItem(it)
		slotOf(it.at).PutInts(s.Editor, &it.id)
	} else if !s.isDead {
		if err := s.markPush(it.id); err != nil {
			return err
		}
	}
	return line.Push(s.Editor, end, it.at)
}

// schedule delays or leases an item that is in no place.
func (s *state) schedule(it *item, place, at int64) error {
	return s.tree(place).Add(s.Editor, s.assign(it, place, at))
}

// assign is schedule, but leaves it to the caller to add the entry to its tree.
func (s *state) assign(it *item, place, at int64) schedule.Entry {
	s.changed, s.last = true, max(s.last, it.id)
	it.place, it.at, it.since = place, at, 0
	s.putItem(it)
	if place == leased && s.leased.Len == 0 {
		s.session = s.clock.session
	}
	s.countDelay(it, +1)
	return it.entry()
}

func (it *item) entry() schedule.Entry { return schedule.Entry{Time: it.at, ID: it.id} }

func (s *state) countDelay(it *item, change int64) {
	if it.place == delayed && s.priorityOf(it) != 0 {
		s.delayedWithPriority += change
	}
}

func (s *state) tree(place int64) *schedule.Tree {
	if place == leased {
		return &s.leased
	}
	return &s.delayed
}

// detach takes an item from its place.
func (s *state) detach(it *item) error {
	s.changed = true
	if it.place != ready {
		s.countDelay(it, -1)
		return s.tree(it.place).Remove(s.Editor, it.entry())
	}
	if it.stored {
		s.slots--
		slotOf(it.at).Delete(s.Editor)
	}
	return s.removePosition(s.priorityOf(it), it.at)
}

func (s *state) requeue(it *item, end backend.End) error {
	if err := s.detach(it); err != nil {
		return err
	}
	return s.enqueue(it, end)
}

// discard removes an item for good.
func (s *state) discard(it *item) error {
	s.erase(it)
	return s.detach(it)
}

// erase is discard, but leaves it to the caller to take the item from its place.
func (s *state) erase(it *item) {
	s.changed = true
	if payloadOf(it.id).Delete(s.Editor); it.stored {
		itemOf(it.id).Delete(s.Editor)
	}
	s.freeKey(it)
}

// moveToDead moves an item to the dead letters, and returns the bytes that it copied.
// If the payload is damaged, the item goes without it.
func (s *state) moveToDead(it *item) (int, error) {
	s.count(backend.ItemDied, 1)
	payload, err := s.payload(nil, it.id)
	damaged := errors.Is(err, errs.ErrCorrupt)
	if err == nil || damaged {
		err = s.discard(it)
	}
	if err != nil {
		return 0, err
	}
	return len(payload), s.withOther(func(dead *state) error {
		if !damaged {
			dead.putPayload(it.id, payload)
		}
		return dead.enqueue(&item{id: it.id, attempts: it.attempts, stored: damaged, Details: it.Details}, backend.Back)
	})
}
