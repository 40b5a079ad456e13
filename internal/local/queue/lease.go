package queue

import (
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/engine"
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
	it, err := s.itemAt(s.positionAt(backend.Front))
	if err != nil {
		return nil, err
	}
	it.attempts, it.flags = it.attempts+1, held
	if d.maxAttempts > 0 && it.attempts >= int64(d.maxAttempts) && !s.isDead {
		it.flags |= lastTried
	}
	if err := s.lease(&it, d.lease); err != nil {
		return nil, err
	}
	found := new(lookup)
	return found, s.message(&it, &found.Message)
}

func (s *state) lease(it *item, d time.Duration) error {
	if err := s.detach(it); err != nil {
		return err
	}
	if it.flags&lastTried != 0 {
		s.Auxiliary().Wake() // Whoever waits for a dead letter must wake when this lease ends.
	}
	return s.schedule(it, leased, after(s.uptime(), d))
}

// answer runs fn on a delivery's item, unless that was delivered again or has
// gone. If fn schedules the item, it must settle: a transaction could otherwise
// pile up more that is due than its next operation can bear.
func (q *queue) answer(ctx context.Context, d backend.Delivery, n need, fn func(*state, *item) error) error {
	id, attempt := d.ID, d.Attempt
	ok, err := performFunc(ctx, q, call{true, n, engine.Traits{Subject: uint64(id), Continues: true}}, func(s *state) (bool, error) {
		it, err := s.find(id)
		if err != nil || it.flags&held == 0 || it.attempts != attempt {
			return false, err
		}
		if it.flags&lastTried != 0 && it.at <= s.leaseClock() {
			return false, nil // It is dead, whether or not that has been settled.
		}
		return true, fn(s, &it)
	})
	if err == nil && !ok {
		return q.Wrap(fmt.Errorf("%w: item %d, attempt %d", backend.ErrLeaseLost, id, attempt))
	}
	return err
}

func (q *queue) Ack(ctx context.Context, d backend.Delivery) error {
	return q.answer(ctx, d, untouched, (*state).discard)
}

func (q *queue) Extend(ctx context.Context, d backend.Delivery, lease time.Duration) error {
	// The schedule cannot hold a new lease beside those of an earlier Open.
	return q.answer(ctx, d, leases, func(s *state, it *item) error { return s.lease(it, lease) })
}

func (q *queue) Nack(ctx context.Context, d backend.Delivery, nack backend.Nack) error {
	return q.answer(ctx, d, nothing, func(s *state, it *item) error {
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
