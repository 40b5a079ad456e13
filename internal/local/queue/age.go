package queue

import (
	"cmp"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/local/record"
)

// A ready item's record says since when it has been ready. A plain item has no record, and giving it
// one would double the cost of a push. So the queue's note has a timeline instead: at most once a
// second, a push notes its ID and the time. An item is as old as the last mark at or before its ID.

// mark says when an ID was pushed, in Unix milliseconds.
type mark struct{ id, time int64 }

const markPeriod = 1000 // milliseconds

// maxMarks keeps the error of an age under a tenth, for a backlog of up to a day.
const maxMarks = 192

// timeline returns as many marks as are well formed, oldest first.
func (s *state) timeline() (marks []mark, _ error) {
	value, _, err := s.Note()
	if errors.Is(err, errs.ErrCorrupt) { // The next mark replaces it.
		return nil, nil
	}
	for last := (mark{}); len(value) > 0; marks = append(marks, last) {
		var step mark
		rest, ok := record.CutInts(value, &step.id, &step.time)
		if !ok {
			break
		}
		value, last = rest, mark{last.id + step.id, last.time + step.time}
	}
	return marks, err
}

// markPush is for a plain item that is about to join the back.
func (s *state) markPush(id int64) error {
	if s.isMarked != nil && s.isMarked.Load() {
		return nil
	}
	now := s.Now().UnixMilli()
	marks, err := s.timeline()
	if err != nil {
		return err
	}
	if n := len(marks); n > 0 && marks[n-1].time <= now && now < marks[n-1].time+markPeriod {
		s.skipMarks(marks[n-1].time + markPeriod - now)
		return nil
	}
	s.skipMarks(markPeriod)
	first := id
	if s.ready.Len > 0 {
		first = s.ready.Front
	}
	marks = append(marks, mark{id, now})
	marks = thinned(marks[max(markOf(marks, first), 0):], now)

	var value []byte
	var last mark
	for _, m := range marks {
		step := mark{m.id - last.id, m.time - last.time}
		value, last = record.AppendInts(value, &step.id, &step.time), m
	}
	s.SetNote(value)
	return nil
}

// skipMarks spares the pushes of some milliseconds a look at the clock, which would take a twentieth
// of their time. A transaction does not keep its state, so it has to look.
func (s *state) skipMarks(millis int64) {
	if s.handle != nil && !s.handle.InTx() {
		isMarked := new(atomic.Bool)
		isMarked.Store(true)
		s.isMarked = isMarked
		time.AfterFunc(time.Duration(millis)*time.Millisecond, func() { isMarked.Store(false) })
	}
}

// markOf returns the index of an ID's mark, or -1.
func markOf(marks []mark, id int64) int {
	i, _ := slices.BinarySearchFunc(marks, id+1, func(m mark, id int64) int { return cmp.Compare(m.id, id) })
	return i - 1
}

// thinned makes room by dropping the mark whose loss adds the least to an age, as a share of that age.
func thinned(marks []mark, now int64) []mark {
	if len(marks) <= maxMarks {
		return marks
	}
	cost := func(i int) float64 {
		return float64(marks[i+1].time-marks[i-1].time) / float64(max(now-marks[i+1].time, 1))
	}
	cheapest := 1
	for i := 2; i < len(marks)-1; i++ {
		if cost(i) < cost(cheapest) {
			cheapest = i
		}
	}
	return slices.Delete(marks, cheapest, cheapest+1)
}

// oldestSince returns the earliest time at which an item at an end of a lane became ready, or zero.
func (s *state) oldestSince() (oldest int64, _ error) {
	if s.isDead || s.readyLen() == 0 {
		return 0, nil
	}
	marks, err := s.timeline()
	if err != nil {
		return 0, err
	}
	for _, l := range s.allLanes() {
		for _, position := range []int64{l.Front, l.Back}[:min(l.Len, 2)] {
			it, err := s.itemAt(position)
			if err != nil {
				return 0, err
			}
			if i := markOf(marks, it.id); !it.stored && i >= 0 {
				it.since = marks[i].time
			}
			if it.since != 0 && (oldest == 0 || it.since < oldest) {
				oldest = it.since
			}
		}
	}
	return oldest, nil
}
