package bytequeue

import (
	"context"
	"fmt"
	"time"

	"github.com/candystore/candystore/internal/engine"
	"github.com/candystore/candystore/internal/engine/chain"
	"github.com/candystore/candystore/internal/engine/errs"
)

// Accept is asked, without any lock, whether a message is fit to be taken. If
// it gives an error, the item goes to the dead letters instead.
type Accept func(Message) error

// sighting is an item, or else how to wait for one.
type sighting struct {
	Message
	waiter *engine.Waiter
	limit  time.Duration
}

func (s *state) await(wait bool) sighting {
	if !wait {
		return sighting{}
	}
	return sighting{waiter: s.Await(true), limit: s.untilDue()}
}

func needOf(end chain.End) need {
	if end == chain.Front {
		return leases
	}
	return everything
}

func (q Queue) look(end chain.End, wait bool) (sighting, error) {
	return read(q, needOf(end), func(s *state) (sighting, error) {
		if s.ready.Len == 0 {
			return s.await(wait), nil
		}
		it, err := s.itemAt(s.ready.At(end))
		if err != nil {
			return sighting{}, err
		}
		m, err := s.message(&it)
		return sighting{Message: m}, err
	})
}

// waiting runs try until it sights an item. Try returns a zero sighting if it is
// not to wait.
func (q Queue) waiting(ctx context.Context, try func() (sighting, error)) (err error) {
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
		case found.ID != 0:
			turn = nil
			return nil
		case found.waiter == nil:
			return q.wrap(ErrEmpty)
		}
		turn = found.waiter
		if err := turn.Wait(ctx, found.limit); err != nil {
			return q.wrap(err)
		}
	}
}

// Pop removes the item at an end, once accept has passed it. The item that accept
// saw last is the one. In a transaction Pop never waits.
func (q Queue) Pop(ctx context.Context, end chain.End, wait bool, accept Accept) error {
	if err := q.scope.Writable(); err != nil {
		return err
	}
	return q.waiting(ctx, func() (sighting, error) {
		for {
			found, err := q.look(end, wait && !q.scope.InTx())
			if err != nil || found.ID == 0 {
				return found, err
			}
			id, refusal := found.ID, accept(found.Message)
			taken, err := write(q, needOf(end), func(s *state) (bool, error) {
				if s.ready.Len == 0 {
					return false, nil
				}
				it, err := s.itemAt(s.ready.At(end))
				if err != nil || it.id != id {
					return false, err
				}
				return true, s.dispose(&it, refusal != nil, end.Opposite())
			})
			if err != nil {
				return found, err
			}
			if taken {
				return found, refusal
			}
			if err := ctx.Err(); err != nil {
				return found, q.wrap(err)
			}
		}
	})
}

// dispose discards an item, or sets it aside if it was refused. A dead letter has
// nowhere else to go, so it moves to an end where it is not in the way.
func (s *state) dispose(it *item, refused bool, aside chain.End) (err error) {
	switch {
	case !refused:
		return s.discard(it)
	case s.isDead:
		it.flags = 0
		return s.requeue(it, aside)
	}
	_, err = s.bury(it)
	return err
}

// Remove removes an item from wherever it is, once accept has passed it.
func (q Queue) Remove(id int64, accept Accept) error {
	if err := q.scope.Writable(); err != nil {
		return err
	}
	m, err := read(q, leases, func(s *state) (Message, error) {
		it, err := s.find(id)
		if err != nil || it.id == 0 {
			return Message{}, err
		}
		return s.message(&it)
	})
	taken, refusal := false, error(nil)
	if err == nil && m.ID != 0 {
		refusal = accept(m)
		taken, err = write(q, leases, func(s *state) (bool, error) {
			it, err := s.find(id)
			if err != nil || it.id == 0 {
				return false, err
			}
			return true, s.dispose(&it, refusal != nil, chain.Back)
		})
	}
	switch {
	case err != nil:
		return err
	case !taken:
		return q.wrap(fmt.Errorf("item %d %w", id, errs.ErrNotFound))
	}
	return refusal
}

// Receive leases the item at the front, and then gives it to accept. The item
// dies if this attempt fails and is the maxAttempts-th; zero means no limit.
func (q Queue) Receive(ctx context.Context, lease time.Duration, maxAttempts int, accept Accept) error {
	wait := !q.scope.InTx()
	return q.waiting(ctx, func() (sighting, error) {
		found, err := write(q, leases, func(s *state) (sighting, error) {
			if s.ready.Len == 0 {
				return s.await(wait), nil
			}
			m, err := s.deliver(lease, maxAttempts)
			return sighting{Message: m}, err
		})
		if err != nil || found.ID == 0 {
			return found, err
		}
		refusal := accept(found.Message)
		if refusal != nil {
			// If this fails, the lease runs out and the item is refused again.
			_ = q.withLease(found.Message, func(s *state, it *item) error { return s.dispose(it, true, chain.Back) })
		}
		return found, refusal
	})
}

func (s *state) deliver(lease time.Duration, maxAttempts int) (Message, error) {
	it, err := s.itemAt(s.ready.Front)
	if err != nil {
		return Message{}, err
	}
	it.attempts, it.flags = it.attempts+1, held
	if maxAttempts > 0 && it.attempts >= int64(maxAttempts) && !s.isDead {
		it.flags |= lastTried
	}
	if err := s.lease(&it, lease); err != nil {
		return Message{}, err
	}
	return s.message(&it)
}

func (s *state) lease(it *item, d time.Duration) error {
	if err := s.detach(it); err != nil {
		return err
	}
	return s.schedule(it, leased, After(int64(s.Uptime()), d))
}

// withLease runs fn on a message's item, unless that was delivered again or has gone.
func (q Queue) withLease(m Message, fn func(*state, *item) error) error {
	id, attempt := m.ID, m.Attempt
	op := func(e engine.Editor) (bool, error) {
		// It settles nothing first, so that a late answer to a last attempt still counts.
		var s state
		if err := s.load(q.editor(e), q.isDead); err != nil {
			return false, err
		}
		it, err := s.find(id)
		if err != nil || it.flags&held == 0 || it.attempts != attempt {
			return false, err
		}
		err = fn(&s, &it)
		s.save()
		return true, err
	}
	ok, err := engine.Write(q.scope, 0, op)
	if err == nil && !ok {
		return q.wrap(fmt.Errorf("%w: item %d, attempt %d", ErrLeaseLost, id, attempt))
	}
	return err
}

// Ack removes a message's item.
func (q Queue) Ack(m Message) error { return q.withLease(m, (*state).discard) }

// Extend lets a message's lease end d from now.
func (q Queue) Extend(m Message, d time.Duration) error {
	return q.withLease(m, func(s *state, it *item) error { return s.lease(it, d) })
}

// Nack gives a message's item back, to the back of the queue after a delay.
func (q Queue) Nack(m Message, delay time.Duration) error {
	return q.withLease(m, func(s *state, it *item) error {
		if it.flags&lastTried != 0 {
			_, err := s.bury(it)
			return err
		}
		if it.flags = 0; delay <= 0 {
			return s.requeue(it, chain.Back)
		}
		if err := s.detach(it); err != nil {
			return err
		}
		return s.schedule(it, delayed, After(time.Now().UnixNano(), delay))
	})
}

// Release gives a message's item back to the front, even after its last attempt.
func (q Queue) Release(m Message) error {
	return q.withLease(m, func(s *state, it *item) error {
		it.flags = 0
		return s.requeue(it, chain.Front)
	})
}
