package queue

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/engine"
	"github.com/candystore/candystore/internal/local/chain"
	"github.com/candystore/candystore/internal/local/record"
)

// Mend is as in [engine.Kind]. Every payload is an item. Its own record, if that
// is left, says where it was and has its details. Messages that were in flight go to the front.
func Mend(ctx context.Context, sp engine.Space, _ func(string)) error {
	last, seen := int64(0), map[int64]bool{}
	for _, isDead := range []bool{true, false} {
		m := mender{items: map[int64]item{}, last: last}
		if err := m.survey(sp, isDead, seen); err != nil {
			return err
		}
		if err := m.removeDerived(ctx, sp, isDead); err != nil {
			return err
		}
		if err := inSteps(ctx, sp, isDead, m.step); err != nil {
			return err
		}
		last = m.last
	}
	return nil
}

// idMargin is how far Mend moves the count of IDs beyond all that it can see, in
// case the records of later items are lost.
const idMargin = 1 << 20

type mender struct {
	items   map[int64]item
	order   []item
	derived [][]byte // the keys of all but the payloads and the ticks
	last    int64
	paused  bool
	started bool
}

// survey finds the items. One that seen already has is a copy, and is left out.
func (m *mender) survey(sp engine.Space, isDead bool, seen map[int64]bool) error {
	records := map[int64]item{}
	for e, err := range recordsOf(sp, isDead) {
		if err != nil {
			return err
		}
		switch name, ok := record.ParseName(e.Key); {
		case !ok:
		case name.Tag == payloadTag && !seen[name.Number]:
			m.items[name.Number], seen[name.Number] = item{id: name.Number, at: name.Number}, true
			m.last = max(m.last, name.Number)
			continue
		case name.Tag == ticksTag && areTicks(name, e.Value):
			continue
		case name.Tag == itemTag:
			it := item{id: name.Number}
			if !it.parse(e.Value) {
				it.Details = backend.Details{}
			}
			records[it.id] = it
		case name.Tag == stateTag:
			var s state
			s.parse(e.Value)
			m.last, m.paused = max(m.last, s.last), s.paused != 0
		}
		m.derived = append(m.derived, slices.Clone(e.Key))
	}
	for id := range m.items {
		if it, ok := records[id]; ok {
			m.items[id] = it
		}
	}
	rank := map[int64]int{leased: 0, ready: 1, delayed: 2}
	m.order = slices.SortedFunc(maps.Values(m.items), func(a, b item) int {
		return cmp.Or(cmp.Compare(rank[a.place], rank[b.place]), cmp.Compare(a.at, b.at), cmp.Compare(a.id, b.id))
	})
	m.last += idMargin
	return nil
}

// removeDerived does not load the state, which may be beyond reading.
func (m *mender) removeDerived(ctx context.Context, sp engine.Space, isDead bool) error {
	return record.InSteps(ctx, sp, func(e engine.Editor) (bool, error) {
		if len(m.derived) > 0 {
			editorOf(e, isDead).Delete(m.derived[0])
			m.derived = m.derived[1:]
		}
		return len(m.derived) == 0, nil
	})
}

func (m *mender) step(s *state) (done bool, err error) {
	switch {
	case !m.started:
		m.started, s.last, s.changed = true, m.last, true
		s.setPaused(m.paused)
	case len(m.order) == 0:
		m.last = s.last
		return true, nil
	default:
		old := m.order[0]
		m.order = m.order[1:]
		it := item{id: old.id, attempts: old.attempts, since: old.since, Details: old.Details}
		holder, err := s.holderOf(it.Key)
		if err != nil {
			return true, err
		}
		if holder != 0 { // Damage has brought back an item that had gone.
			it.Key = ""
		}
		if s.holdKey(&it); old.place == delayed {
			return false, s.schedule(&it, delayed, old.at)
		}
		return false, s.enqueue(&it, backend.Back)
	}
	return false, nil
}

// Recognizes is as in [engine.Kind]. A queue has no keys but its own names, and
// among them a payload, or a state in its first namespace. Mend removes what it
// cannot place, so one key of another form rules a queue out.
func Recognizes(_ context.Context, sp engine.Space) (recognized bool, err error) {
	tags := []byte{stateTag, payloadTag, itemTag, slotTag, laneTag, delayedTag, leasedTag, ticksTag, chain.Tag}
	for _, isDead := range []bool{false, true} {
		for e, err := range recordsOf(sp, isDead) {
			if err == nil && !isDead && len(e.Key) > 1 && e.Key[0] == keyTag {
				continue
			}
			name, ok := record.ParseName(e.Key)
			if err != nil || !ok || !slices.Contains(tags, name.Tag) || name.Tag == payloadTag && name.Number <= 0 {
				return false, err
			}
			recognized = recognized || name.Tag == payloadTag || !isDead && name == stateName
		}
	}
	return recognized, nil
}
