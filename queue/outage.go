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
	notices  atomic.Int64  // that no renewal has followed yet
	noticed  chan struct{} // has room for one
	renewing chan struct{} // a lock
}

func (o *outage) isOn() bool { return o.notices.Load() > 0 }

func (p *pool[T]) disconnected() {
	p.outage.notices.Add(1)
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
		}
		if err := p.reclaim(); errors.Is(err, errs.ErrUnavailable) { // The workers meet any other error themselves.
			p.queue.codecs.Store.Logger().Warn("waiting for the store to come back", "queue", p.queue.bytes.Name())
			_ = p.queue.persist(p.calling, p.reclaim)
		}
	}
}

// reclaim renews the leases after an outage, and ends the calls whose messages have gone to others.
func (p *pool[T]) reclaim() error {
	if !p.outage.isOn() {
		return nil
	}
	p.outage.renewing <- struct{}{}
	defer func() { <-p.outage.renewing }()
	notices := p.outage.notices.Load() // A later one needs another round.
	if notices == 0 {
		return nil
	}
	for i := range p.workers {
		w := &p.workers[i]
		w.mu.Lock()
		d, call := w.latest, w.calls
		w.mu.Unlock()
		if d.ID == 0 {
			continue
		}
		if err := p.queue.bytes.Extend(p.calling, d, p.queue.options.Lease); errors.Is(err, ErrLeaseLost) {
			w.lose(call)
		} else if err != nil {
			return err
		}
	}
	if _, err := p.queue.bytes.Len(p.calling); err != nil { // There may have been no lease to renew.
		return err
	}
	p.outage.notices.Add(-notices)
	return nil
}
