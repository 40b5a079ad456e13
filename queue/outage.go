package queue

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/candystore/candystore/internal/errs"
)

// outagePause is the most that Work and Repeat wait between tries to reach a store in another process.
const outagePause = 500 * time.Millisecond

// persist calls fn, which must be safe to repeat, until it has reached the store or ctx ends.
func (q *Queue[T]) persist(ctx context.Context, fn func() error) error {
	for {
		err := fn()
		if err == nil || !errors.Is(err, errs.ErrUnavailable) {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(outagePause - rand.N(outagePause/2)):
		}
	}
}

// outage is a pool's state while its store is out of reach. The owner may be restarting, which ends
// all leases. So the pool renews its own before it takes another message, or it would get them again.
type outage struct {
	isOn     atomic.Bool
	noticed  chan struct{} // has room for one
	renewing chan struct{} // a lock
}

func (p *pool[T]) disconnected() {
	if !p.outage.isOn.Swap(true) {
		p.queue.codecs.Store.Logger().Warn("waiting for the store to come back", "queue", p.queue.bytes.Name())
	}
	select {
	case p.outage.noticed <- struct{}{}:
	default:
	}
}

// watchOutages renews the leases even if no worker is idle.
func (p *pool[T]) watchOutages() {
	for {
		select {
		case <-p.calling.Done():
			return
		case <-p.outage.noticed:
			_ = p.queue.persist(p.calling, p.reclaim) // The workers meet any other error themselves.
		}
	}
}

// reclaim renews the leases after an outage, and ends the calls whose messages have gone to others.
func (p *pool[T]) reclaim() error {
	if !p.outage.isOn.Load() {
		return nil
	}
	p.outage.renewing <- struct{}{}
	defer func() { <-p.outage.renewing }()
	for i := 0; i < len(p.workers) && p.outage.isOn.Load(); i++ {
		w := &p.workers[i]
		w.mu.Lock()
		d := w.latest
		w.mu.Unlock()
		if d.ID == 0 {
			continue
		}
		if err := p.queue.bytes.Extend(p.calling, d, p.queue.options.Lease); errors.Is(err, ErrLeaseLost) {
			w.interrupt(d.ID)
		} else if err != nil {
			return err
		}
	}
	if _, err := p.queue.bytes.Len(p.calling); err != nil { // There may have been no lease to renew.
		return err
	}
	p.outage.isOn.Store(false)
	return nil
}
