package queue

import (
	"context"
	"errors"
	"sync/atomic"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/engine"
)

// Shared is what all handles on one queue have in common. It is under the writer's lock.
type Shared struct {
	main, dead memo
	reserved   int64 // the highest ID that a transaction has handed out ahead of its commit
	// highest is the highest number that a handle has seen in use. If the queue is
	// dropped, its IDs go on from there: a caller may still hold an old one.
	highest int64

	watchers backend.Watchers // has a lock of its own, which comes after the writer's
	events   [len(backend.Events{})]atomic.Int64
}

// memo is a queue's state as the last call left it, which spares the next from reading it.
type memo struct {
	state
	mark engine.Mark
}

// step is the body of an operation. The common ones are structs, which cost no allocation.
type step[T any] interface {
	run(*state) (T, error)
}

type stepFunc[T any] func(*state) (T, error)

func (f stepFunc[T]) run(s *state) (T, error) { return f(s) }

// operation loads a queue's state, settles, runs a step and saves.
type operation[T any, S step[T]] struct {
	queue *queue
	need  need
	step  S
}

func (op operation[T, S]) Run(e engine.Editor) (result T, err error) {
	q := op.queue
	s, err := q.stateIn(e)
	if err != nil {
		return result, err
	}
	// A snapshot cannot settle in separate commits. It runs without the lock, so it may settle all at once.
	inSnapshot := q.InTx() && q.Tx().IsSnapshot()
	for err = s.settle(op.need); err != nil && errors.Is(err, errUnsettled) && inSnapshot; {
		err = s.settle(op.need)
	}
	if err != nil {
		return result, err
	}
	result, err = op.step.run(s)
	if s.save(); !inSnapshot {
		q.highest = max(q.highest, s.last)
	}
	return result, err
}

func (q *queue) stateIn(e engine.Editor) (*state, error) {
	m := &q.main
	if q.isDead {
		m, e = &q.dead, e.Auxiliary()
	}
	if q.InTx() {
		s := &state{handle: q}
		return s, s.load(e, q.isDead, q.clock)
	}
	isCurrent := e.IsAt(m.mark)
	m.handle = q
	if e.MarkAtCommit(&m.mark); isCurrent {
		m.Editor = e
		return &m.state, nil
	}
	return &m.state, m.load(e, q.isDead, q.clock)
}

// call says how to run a step.
type call struct {
	writes bool
	need   need
	engine.Traits
}

// perform runs a step. If too much has come due for that, it first settles in commits of their own.
func perform[T any, S step[T]](ctx context.Context, q *queue, c call, step S) (result T, err error) {
	op := operation[T, S]{q, c.need, step}
	for {
		if c.writes {
			result, err = engine.Write[T](ctx, q.Space, c.Traits, op)
		} else {
			result, err = engine.Read[T](ctx, q.Space, c.Traits, op)
		}
		if err == nil || !errors.Is(err, errUnsettled) {
			return result, err
		}
		for moved := true; moved; {
			if moved, err = performFunc(ctx, q.outside(), call{need: nothing}, hasSettled); err != nil {
				return result, err
			}
		}
	}
}

func hasSettled(s *state) (bool, error) { return s.changed || s.mainChanged, nil }

func performFunc[T any](ctx context.Context, q *queue, c call, step stepFunc[T]) (T, error) {
	return perform[T](ctx, q, c, step)
}
