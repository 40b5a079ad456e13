// Package queue is a work queue on PostgreSQL.
//
// A job is one row from its push until its end, also as a dead letter. No row stands for the whole queue, so
// pushes, deliveries and answers do not wait for each other. Whatever has to see an exact end or count locks the queue whole.
//
//	push.go, take.go, answer.go  a job's way through the queue
//	settle.go                    what becomes of it when its lease or delay ends
//	view.go, walk.go             reads, which show that before anybody has written it
//	manage.go, restore.go        what an operator and a copy do
//	wait.go, hub.go              how a waiting call hears of a change, in this process or another
package queue

import (
	"sync/atomic"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/postgres/session"
	"github.com/candystore/candystore/internal/postgres/structure"
)

// queue is a handle on a queue, or on its dead letters. Each statement gets the structure's ID as $1, and isDead as $2.
type queue struct {
	structure.Handle
	isDead bool
	hub    *Hub
	*shared
}

// shared is what all of a process's handles on one queue have in common.
type shared struct {
	main, dead side
	room       sleepers
	watchers   backend.Watchers
	events     [len(backend.Events{})]atomic.Int64
}

// side is the part of that which the dead letters have for themselves.
type side struct {
	takers sleepers
	head   head
}

// New returns the queue of a handle.
func New(h structure.Handle, hub *Hub) backend.Queue {
	return queue{h, false, hub, structure.StateOf[shared](h)}
}

func (q queue) In(tx backend.Tx) backend.Structure {
	q.Handle = q.Within(tx)
	return q
}

func (q queue) outside() queue {
	q.Handle = q.Outside()
	return q
}

func (q queue) Dead() backend.Queue { return q.deadLetters() }

func (q queue) deadLetters() queue {
	q.isDead = true
	return q
}

func (q queue) IsDead() bool { return q.isDead }

func (q queue) side() *side {
	if q.isDead {
		return &q.dead
	}
	return &q.main
}

// The states of a job.
const (
	ready = iota
	delayed
	leased
)

// A ready job's place is that of its lane, plus a number for the back or minus one for the front.
// The lanes are 2^57 apart, and the dead letters have only one.
const (
	laneWidth session.SQL = `144115188075855872`
	laneEdge  session.SQL = `72057594037927935`
	// newNumber is the same for all rows of a statement.
	newNumber = `(select ` + structure.NextNumber + `)`
)

func laneOf(isDead, priority session.SQL) session.SQL {
	return `(case when ` + isDead + ` then 0 else -` + priority + ` * ` + laneWidth + ` end)`
}

// signOf returns that of the numbers at an end.
func signOf(end backend.End) int {
	if end == backend.Front {
		return -1
	}
	return 1
}

var whole = structure.Locks{Whole: true}

func subjectOf(id int64) structure.Subject { return structure.Subject{Sort: 'j', Number: id} }

// count notes an event of the main queue, if the session commits.
func (q queue) count(s *session.Session, event backend.Event, n int64) {
	if !q.isDead && n > 0 {
		s.AfterCommit(func() { q.events[event].Add(n) })
	}
}
