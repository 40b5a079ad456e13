package session

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/candystore/candystore/internal/errs"
)

// Snapshot is a Read that lasts over many calls. It holds a spare connection from the first, so a caller
// who has one open can still make other calls.
//
// No more are open at once than the pool has connections, unless one has waited for maxTurnWait.
// It then goes ahead, since those that it waits for may be waiting for it.
type Snapshot struct {
	mu      sync.Mutex
	session Session
	hasTurn bool
	stop    func() bool // of the watch on the pool
}

const maxTurnWait = time.Second

// Snapshot returns one that the caller must end.
func (p *Pool) Snapshot() *Snapshot { return &Snapshot{session: Session{pool: p, mode: Read}} }

// Run calls fn, and sends what that has queued. If a statement fails, all later calls do.
func (sn *Snapshot) Run(ctx context.Context, fn func(*Session) error) error {
	sn.mu.Lock()
	defer sn.mu.Unlock()
	s := &sn.session
	if err := cmp.Or(s.pool.Err(), s.err, ctx.Err()); err != nil {
		return err
	}
	if sn.stop == nil {
		if err := sn.open(ctx); err != nil {
			return err
		}
	}
	for try := 1; ; try++ {
		done, err := s.connect(ctx, s.pool.spare)
		if err == nil {
			s.ctx = context.WithoutCancel(ctx) // The end of one call's context need not end the snapshot.
			err = fn(s)
			err = cmp.Or(s.Flush(), err)
		}
		if done(); s.err != nil && ctx.Err() != nil {
			err = ctx.Err()
		}
		if s.hasFlushed || !errors.Is(err, errBroken) || try == triesIfBroken {
			return err
		}
		s.release()
		*s = Session{pool: s.pool, mode: Read}
	}
}

func (sn *Snapshot) open(ctx context.Context) error {
	p := sn.session.pool
	if err := p.enter(); err != nil {
		return err
	}
	sn.stop = context.AfterFunc(p.closing, sn.End)
	select {
	case p.turns <- struct{}{}:
		sn.hasTurn = true
	case <-time.After(maxTurnWait):
	case <-ctx.Done():
	case <-p.closing.Done():
	}
	return cmp.Or(p.Err(), ctx.Err())
}

// End gives the connection back. Any goroutine may call it, and more than once.
func (sn *Snapshot) End() {
	sn.mu.Lock()
	defer sn.mu.Unlock()
	s := &sn.session
	if s.err = errs.ErrTxDone; sn.stop == nil {
		return
	}
	sn.stop()
	if s.release(); sn.hasTurn {
		<-s.pool.turns
	}
	sn.stop, sn.hasTurn = nil, false
	s.pool.users.Done()
}
