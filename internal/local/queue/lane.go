package queue

import (
	"cmp"
	"math/bits"
	"slices"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/local/chain"
	"github.com/candystore/candystore/internal/local/record"
)

// lane is the ready items of one priority. It counts its own positions, so that they are
// consecutive and need no links, however the pushes of several priorities alternate.
type lane struct {
	priority int64
	last     int64 // the furthest that a position has been from the lane's origin
	chain.Chain
	changed bool
}

func (l *lane) fields() [5]*int64 { return [...]*int64{&l.last, &l.Len, &l.Front, &l.Back, &l.Links} }

func laneOf(priority int64) record.Name { return record.Name{Tag: laneTag, Number: priority} }

func bitOf(priority int64) int64 { return 1 << (priority + backend.MaxPriority) }

func (s *state) loadLanes() error {
	s.lanes = s.lanes[:0]
	for rest := uint64(s.priorities); rest != 0; {
		highest := bits.Len64(rest) - 1
		l := lane{priority: int64(highest) - backend.MaxPriority}
		fields := l.fields()
		if _, err := laneOf(l.priority).GetInts(s.Editor, fields[:]...); err != nil || l.Len <= 0 {
			return cmp.Or(err, laneOf(l.priority).Broken())
		}
		s.lanes, rest = append(s.lanes, l), rest&^(1<<highest)
	}
	return nil
}

func (s *state) saveLanes() {
	for i := range s.lanes {
		if l := &s.lanes[i]; l.changed {
			fields := l.fields()
			laneOf(l.priority).PutInts(s.Editor, fields[:]...)
			l.changed = false
		}
	}
}

// originOf returns the number from which a priority's positions count, up for the back and
// down for the front. So all positions of a queue differ, and rise in the order of delivery.
func originOf(priority int64) int64 { return -priority << 56 }

// priorityOf returns the priority by which an item is ordered.
func (s *state) priorityOf(it *item) int64 {
	if s.isDead {
		return 0
	}
	return it.Priority
}

// findLane returns where in s.lanes a priority is, or belongs.
func (s *state) findLane(priority int64) (int, bool) {
	return slices.BinarySearchFunc(s.lanes, priority, func(l lane, priority int64) int { return cmp.Compare(priority, l.priority) })
}

// allLanes returns a copy of every lane, that of priority zero too, in the order of delivery.
func (s *state) allLanes() []lane {
	i, _ := s.findLane(0)
	return slices.Concat(s.lanes[:i], []lane{{last: s.last, Chain: s.ready}}, s.lanes[i:])
}

// chainOf returns a priority's chain, which may be empty.
func (s *state) chainOf(priority int64) *chain.Chain {
	if priority == 0 {
		return &s.ready
	}
	if i, found := s.findLane(priority); found {
		return &s.lanes[i].Chain
	}
	return new(chain.Chain)
}

func (s *state) readyLen() int64 {
	n := s.ready.Len
	for i := range s.lanes {
		n += s.lanes[i].Len
	}
	return n
}

// positionAt returns the position at an end of a queue that has ready items.
func (s *state) positionAt(end backend.End) int64 {
	if len(s.lanes) == 0 {
		return s.ready.At(end)
	}
	outermost := &s.lanes[0]
	if end == backend.Back {
		outermost = &s.lanes[len(s.lanes)-1]
	}
	if s.ready.Len > 0 && (outermost.priority > 0) != (end == backend.Front) {
		return s.ready.At(end)
	}
	return outermost.At(end)
}

// nextPosition returns a position that was never used, and the chain at whose end it belongs.
func (s *state) nextPosition(priority, id int64, end backend.End) (*chain.Chain, int64) {
	s.last = max(s.last+1, id)
	line, distance := &s.ready, s.last
	if priority != 0 {
		i, found := s.findLane(priority)
		if !found { // No lane counts faster than the queue, so this is beyond all that an earlier one has used.
			s.lanes = slices.Insert(s.lanes, i, lane{priority: priority, last: s.last - 1})
		}
		s.lanes[i].last, s.lanes[i].changed, s.priorities = s.lanes[i].last+1, true, s.priorities|bitOf(priority)
		line, distance = &s.lanes[i].Chain, s.lanes[i].last
	}
	if end == backend.Front {
		distance = -distance
	}
	return line, originOf(priority) + distance
}

// removePosition drops a lane with its last position.
func (s *state) removePosition(priority, position int64) error {
	if priority == 0 {
		return s.ready.Remove(s.Editor, position)
	}
	i, found := s.findLane(priority)
	if !found {
		return stateName.Broken()
	}
	err := s.lanes[i].Remove(s.Editor, position)
	if s.lanes[i].changed = true; s.lanes[i].Len == 0 {
		s.lanes, s.priorities = slices.Delete(s.lanes, i, i+1), s.priorities&^bitOf(priority)
		laneOf(priority).Delete(s.Editor)
	}
	return err
}
