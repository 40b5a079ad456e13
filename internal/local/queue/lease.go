package queue

import (
	"context"
	"math/rand/v2"
	"time"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/engine"
	"github.com/candystore/candystore/internal/local/schedule"
)

// Clock times the leases of one Open of a store. It is never set, and those of an earlier Open have all run out.
type Clock struct {
	session int64 // differs from one Open to the next
	opened  time.Time
}

// NewClock starts a Clock.
func NewClock() Clock { return Clock{rand.Int64(), time.Now()} }

func (s *state) uptime() int64 { return int64(s.Now().Sub(s.clock.opened)) }

func (q *queue) Receive(ctx context.Context, lease time.Duration, maxAttempts int, acceptor backend.Acceptor) error {
	return q.waiting(ctx, func() (*lookup, error) {
		found, err := perform[*lookup](ctx, q, call{true, front, traitsOf(backend.Front)}, deliver{lease, maxAttempts, !q.InTx()})
		if err != nil || !found.isItem() {
			return found, err
		}
		refusal := acceptor.Accept(found.Message)
		if refusal != nil {
			// If this fails, the lease runs out and the item is refused again.
			text := backend.ErrorText(refusal)
			_ = q.answer(context.WithoutCancel(ctx), found.Delivery, untouched, func(s *state, it *item) error { return s.dispose(it, text, backend.Back) })
		}
		return found, q.refuseForGood(refusal, backend.Delivery{ID: found.ID, Attempt: found.Attempt - 1}, backend.Back)
	})
}

// deliver is the step that leases the item at the front.
type deliver struct {
	lease       time.Duration
	maxAttempts int
	wait        bool
}

func (d deliver) run(s *state) (*lookup, error) {
	if !s.canDeliver() {
		return s.nothingReady(d.wait), nil
	}
	found := new(lookup)
	entry, err := s.leaseFront(after(s.uptime(), d.lease), d.maxAttempts, &found.Message)
	if err != nil {
		return nil, err
	}
	return found, s.leased.Add(s.Editor, entry)
}

// leaseFront reads the item at the front into m, and returns the entry that the caller must add to s.leased.
func (s *state) leaseFront(end int64, maxAttempts int, m *backend.Message) (schedule.Entry, error) {
	it, err := s.itemAt(s.positionAt(backend.Front))
	if err != nil {
		return schedule.Entry{}, err
	}
	s.prefetchKey(&it)
	it.attempts, it.flags = it.attempts+1, held
	if maxAttempts > 0 && it.attempts >= int64(maxAttempts) && !s.isDead {
		it.flags |= lastTried
	}
	if err := s.detachForLease(&it); err != nil {
		return schedule.Entry{}, err
	}
	return s.assign(&it, leased, end), s.message(&it, m)
}

// findHeld returns a delivery's item, and whether that may still be answered.
func (s *state) findHeld(d backend.Delivery) (it item, isHeld bool, err error) {
	it, err = s.find(d.ID)
	if err != nil || it.flags&held == 0 || it.attempts != d.Attempt {
		return it, false, err
	}
	// A last attempt that has run out is dead, whether or not that has been settled.
	return it, it.flags&lastTried == 0 || it.at > s.leaseClock(), nil
}

func (s *state) detachForLease(it *item) error {
	if it.flags&lastTried != 0 {
		s.Auxiliary().Wake() // Whoever waits for a dead letter must wake when this lease ends.
	}
	return s.detach(it)
}

// answer runs fn on a delivery's item, unless that was delivered again or has
// gone. If fn schedules the item, it must settle: a transaction could otherwise
// pile up more that is due than its next operation can bear.
func (q *queue) answer(ctx context.Context, d backend.Delivery, n need, fn func(*state, *item) error) error {
	ok, err := performFunc(ctx, q, call{true, n, engine.Traits{Subject: uint64(d.ID), Continues: true}}, func(s *state) (bool, error) {
		it, isHeld, err := s.findHeld(d)
		if !isHeld {
			return false, err
		}
		return true, fn(s, &it)
	})
	if err == nil && !ok {
		return q.Wrap(backend.LeaseLost(d))
	}
	return err
}

func (q *queue) Ack(ctx context.Context, d backend.Delivery) error {
	return q.answer(ctx, d, untouched, (*state).complete)
}

func (s *state) complete(it *item) error {
	s.count(backend.ItemCompleted, 1)
	return s.discard(it)
}

func (q *queue) Extend(ctx context.Context, d backend.Delivery, lease time.Duration) error {
	// The schedule cannot hold a new lease beside those of an earlier Open.
	return q.answer(ctx, d, leases, func(s *state, it *item) error {
		if err := s.detachForLease(it); err != nil {
			return err
		}
		return s.schedule(it, leased, after(s.uptime(), lease))
	})
}

func (q *queue) Nack(ctx context.Context, d backend.Delivery, nack backend.Nack) error {
	return q.answer(ctx, d, nothing, func(s *state, it *item) error {
		if nack.Outcome == backend.Snoozed {
			s.count(backend.ItemSnoozed, 1)
		} else if nack.Outcome != backend.Interrupted {
			s.count(backend.ItemFailed, 1)
		}
		switch s.noteError(it, nack.Error); {
		case nack.Outcome == backend.Snoozed || nack.Outcome == backend.Interrupted:
			it.attempts--
		case it.flags&lastTried != 0 || nack.Outcome == backend.FailedForGood && !s.isDead:
			_, err := s.moveToDead(it)
			return err
		}
		if err := s.detach(it); err != nil {
			return err
		}
		switch it.flags = 0; {
		case nack.Outcome == backend.Interrupted:
			return s.enqueue(it, backend.Front)
		case nack.Delay <= 0:
			return s.enqueue(it, backend.Back)
		}
		return s.schedule(it, delayed, after(s.Now().UnixNano(), nack.Delay))
	})
}
