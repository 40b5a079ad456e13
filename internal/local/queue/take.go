package queue

import (
	"context"
	"sync"
	"time"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/engine"
)

// lookup is an item, or else how to wait for one.
type lookup struct {
	backend.Message
	waiter *engine.Waiter
	limit  time.Duration
}

func (l *lookup) isItem() bool { return l != nil && l.waiter == nil }

func (s *state) canDeliver() bool { return s.readyLen() > 0 && s.paused == 0 }

// nothingReady returns the lookup of an empty queue, which is nil unless the caller is to wait.
func (s *state) nothingReady(wait bool) *lookup {
	if !wait {
		return nil
	}
	return &lookup{waiter: s.Await(true), limit: s.untilDue()}
}

func needOf(end backend.End) need {
	if end == backend.Front {
		return front
	}
	return everything
}

// traitsOf returns those of a step that goes for the item at an end. Pushes change which is at the back.
func traitsOf(end backend.End) engine.Traits { return engine.Traits{Continues: end == backend.Front} }

// look is the step that reads the item at an end.
type look struct {
	end  backend.End
	wait bool
	peek bool    // it sees the items of a paused queue
	into *lookup // nil in a transaction, which keeps its results
}

func (l look) run(s *state) (*lookup, error) {
	if s.readyLen() == 0 || s.paused != 0 && !l.peek {
		return s.nothingReady(l.wait), nil
	}
	if l.into == nil {
		l.into = new(lookup)
	}
	return l.into, s.messageAt(s.positionAt(l.end), &l.into.Message)
}

// take is the step that removes the item at an end, and reports whether that was still the one that look saw.
type take struct {
	end     backend.End
	id      int64
	refusal string // the acceptor's error, if it gave one
}

func (t take) run(s *state) (bool, error) {
	if !s.canDeliver() {
		return false, nil
	}
	it, err := s.itemAt(s.positionAt(t.end))
	if err != nil || it.id != t.id {
		return false, err
	}
	if t.refusal == "" {
		return true, s.complete(&it)
	}
	return true, s.dispose(&it, t.refusal, t.end.Opposite())
}

// waiting runs try until it finds an item, or says neither that nor how to wait.
func (q *queue) waiting(ctx context.Context, try func() (*lookup, error)) error {
	var turn *engine.Waiter
	defer func() {
		if turn != nil { // It may have been woken for an item that it leaves behind.
			turn.PassOn()
		}
	}()
	for {
		found, err := try()
		switch {
		case err != nil:
			return err
		case found == nil:
			return q.Wrap(backend.ErrQueueEmpty)
		case found.waiter == nil:
			turn = nil
			return nil
		}
		turn = found.waiter
		if err := turn.Wait(ctx, found.limit); err != nil {
			return q.Wrap(err)
		}
	}
}

// lookups lends out lookups, with the memory of their payloads up to maxPooled bytes.
var lookups = sync.Pool{New: func() any { return new(lookup) }}

const maxPooled = 1 << 20

// Pop looks and takes in two steps, since the acceptor must not run under the lock.
func (q *queue) Pop(ctx context.Context, end backend.End, wait bool, acceptor backend.Acceptor) error {
	if err := q.Writable(); err != nil {
		return err
	}
	step := look{end: end}
	if !q.InTx() {
		step.wait, step.into = wait, lookups.Get().(*lookup)
		defer func() {
			if cap(step.into.Payload) <= maxPooled {
				lookups.Put(step.into)
			}
		}()
	}
	return q.waiting(ctx, func() (*lookup, error) {
		for {
			found, err := perform[*lookup](ctx, q, call{false, needOf(end), traitsOf(end)}, step)
			if err != nil || !found.isItem() {
				return found, err
			}
			refusal := acceptor.Accept(found.Message)
			taken, err := perform[bool](ctx, q, call{true, needOf(end), traitsOf(end)}, take{end, found.ID, backend.ErrorText(refusal)})
			if err != nil {
				return found, err
			}
			if taken {
				return found, q.refuseForGood(refusal, found.Delivery, end.Opposite())
			}
		}
	})
}

// dispose discards an item, or sets it aside if it was refused. A dead letter has
// nowhere else to go, so it moves to an end where it is not in the way.
func (s *state) dispose(it *item, refusal string, aside backend.End) (err error) {
	switch s.noteError(it, refusal); {
	case refusal == "":
		return s.discard(it)
	case s.isDead:
		it.flags = 0
		return s.requeue(it, aside)
	}
	_, err = s.moveToDead(it)
	return err
}

// refuseForGood returns a refusal, if there is one. It keeps that item out of the way even if
// its transaction rolls back, as that will when its function returns the refusal. The attempts are
// those before the refusal: if somebody has received the item since, it is theirs.
func (q *queue) refuseForGood(refusal error, refused backend.Delivery, aside backend.End) error {
	if refusal == nil || !q.InTx() {
		return refusal
	}
	text := backend.ErrorText(refusal)
	q.Tx().UnlessCommitted(func() {
		// If this fails, the item is refused again.
		_, _ = performFunc(context.Background(), q.outside(), call{writes: true, need: nothing}, func(s *state) (bool, error) {
			it, err := s.find(refused.ID)
			if err != nil || it.id == 0 || it.attempts > refused.Attempt {
				return false, err
			}
			return true, s.dispose(&it, text, aside)
		})
	})
	return refusal
}
