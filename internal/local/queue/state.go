// Package queue is a double-ended work queue of bytes.
//
// All of a queue is in the store, leases included, so it needs no memory, no
// scan at Open and no goroutine, and a transaction that rolls back has nothing to
// undo. An item is in one of three places:
//
//	ready    a chain for each priority, in the order of delivery
//	delayed  a schedule, by the time at which it becomes ready
//	leased   a schedule, by the end of its lease
//
// Its payload is one record that is written once. A small record beside it says
// where the item is, and has its key, priority and last error. A plain item that was
// pushed to the back and has not moved needs none: its position in the chain is its ID.
//
// Time moves nothing by itself. Each operation first settles what has come due,
// as far as its result depends on that.
//
// The dead letters are a second queue of the same form, in the auxiliary namespace. They
// keep their keys and priorities for a retry, but neither has any effect there.
package queue

import (
	"sync/atomic"

	"github.com/candystore/candystore/internal/engine"
	"github.com/candystore/candystore/internal/local/chain"
	"github.com/candystore/candystore/internal/local/record"
	"github.com/candystore/candystore/internal/local/schedule"
)

// The tags of a queue's records.
const (
	stateTag   = 'm'
	payloadTag = 'p' // by ID
	itemTag    = 'i' // by ID
	slotTag    = 's' // by position: the ID there
	laneTag    = 'n' // by priority
	delayedTag = 'd'
	leasedTag  = 'e'
	keyTag     = 'k' // and then the bytes of a key: the ID of the item that has it
	ticksTag   = 't' // by bucket: the last ticks of some schedules
)

var stateName = record.Name{Tag: stateTag}

// state is the main queue or the dead one, for the length of an operation.
type state struct {
	engine.Editor
	clock   *Clock
	handle  *queue // whose operation this is; nil in Verify and Repair
	isDead  bool
	changed bool

	isMarked *atomic.Bool // the timeline needs no mark for now; or nil

	// What settling the dead queue found in the main one.
	mainChanged  bool
	untilMainDue int64

	last    int64       // the highest number used so far, as an ID or a position
	ready   chain.Chain // of priority zero
	slots   int64       // how many are stored; while there are none, nobody looks for one
	session int64       // in which the leases were given
	leased  schedule.Tree
	delayed schedule.Tree

	paused              int64 // 1 or 0
	delayedWithPriority int64 // how many delayed items have a priority other than zero
	priorities          int64 // other than zero that have ready items, as in bitOf

	lanes []lane // of those priorities, highest first
}

func (s *state) fields() [20]*int64 {
	l, d := &s.leased, &s.delayed
	return [...]*int64{
		&s.last, &s.ready.Len, &s.ready.Front, &s.ready.Back, &s.ready.Links, &s.slots,
		&s.session, &l.Len, &l.Earliest, &l.Root, &l.Height, &l.Pages,
		&d.Len, &d.Earliest, &d.Root, &d.Height, &d.Pages,
		&s.paused, &s.delayedWithPriority, &s.priorities,
	}
}

func (s *state) load(e engine.Editor, isDead bool, clock *Clock) error {
	s.Editor, s.clock, s.isDead, s.changed, s.isMarked = e, clock, isDead, false, nil
	s.leased.Tag, s.delayed.Tag = leasedTag, delayedTag
	fields := s.fields()
	if _, err := stateName.GetInts(e, fields[:]...); err != nil {
		return err
	}
	return s.loadLanes()
}

// parse reads as much of the state's own record as is well formed.
func (s *state) parse(value []byte) {
	fields := s.fields()
	record.ParseInts(value, fields[:]...)
}

func (s *state) save() {
	if !s.changed {
		return
	}
	if s.changed = false; s.leased.Len == 0 {
		s.session = 0
	}
	if s.isPlain() { // Listing and trimming all the zeros would take a twentieth of a push.
		stateName.PutInts(s.Editor, &s.last, &s.ready.Len, &s.ready.Front, &s.ready.Back, &s.ready.Links, &s.slots)
		return
	}
	fields := s.fields()
	stateName.PutInts(s.Editor, fields[:]...)
	s.saveLanes()
}

// isPlain reports whether all fields after slots are zero.
func (s *state) isPlain() bool {
	l, d := &s.leased, &s.delayed
	return s.session|s.paused|s.delayedWithPriority|s.priorities|l.Len|l.Earliest|l.Root|l.Height|l.Pages|d.Len|d.Earliest|d.Root|d.Height|d.Pages == 0
}

// withOther runs fn on the dead queue of a main one, or the reverse.
func (s *state) withOther(fn func(*state) error) error {
	other := state{handle: s.handle}
	if err := other.load(s.Auxiliary(), !s.isDead, s.clock); err != nil {
		return err
	}
	err := fn(&other)
	other.save()
	return err
}
