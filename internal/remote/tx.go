package remote

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/errs"
)

// serverTx is a client's transaction. A sound client makes one call on it at a time, but the owner must not rely on that.
type serverTx struct {
	backend.Tx
	mu        *sync.Mutex // shared with its snapshots; taken before the session's
	cancel    context.CancelFunc
	isRetried bool
}

func (t *serverTx) abort() {
	t.cancel()
	t.mu.Lock()
	defer t.mu.Unlock()
	_ = t.Rollback() // It may have ended.
}

// keepTx is keep for a transaction that nobody else can use yet.
func (c *serverCall) keepTx(t *serverTx) (none, error) {
	err := c.keep(t)
	if err != nil {
		t.cancel()
		_ = t.Rollback() // It has done nothing.
	}
	return none{}, err
}

// endTx ends the call's transaction, if it is still open, and forgets it.
func (c *serverCall) endTx() error {
	err := c.tx.Rollback()
	c.tx.cancel()
	c.mu.Lock()
	defer c.mu.Unlock()
	c.forget(c.Tx)
	return err
}

var (
	beginVerb = define("Begin", reads, func(c *serverCall, s backend.Store, options backend.TxOptions) (none, error) {
		options.Trusted = false // Others must not wait long for a client, which may stall.
		ctx, cancel := context.WithCancel(c.serverSession.ctx)
		begun, err := s.Begin(ctx, options)
		if err != nil {
			cancel()
			return none{}, err
		}
		return c.keepTx(&serverTx{begun, new(sync.Mutex), cancel, options.Retried})
	})
	snapshotVerb = define("Tx.Snapshot", reads, func(c *serverCall, tx backend.Tx, _ none) (none, error) {
		return c.keepTx(&serverTx{Tx: tx.Snapshot(), mu: c.tx.mu, cancel: func() {}})
	})
	commitVerb      = define("Tx.Commit", commits, serveCommit)
	commitReadsVerb = define("Tx.CommitReads", reads, serveCommit) // of one that cannot write, and so is never in doubt

	rollbackVerb  = define("Tx.Rollback", reads, func(c *serverCall, _ backend.Tx, _ none) (none, error) { return none{}, c.endTx() })
	checkVerb     = command("Tx.Check", reads, func(tx backend.Tx, _ context.Context) error { return tx.Check() })
	restartVerb   = command("Tx.Restart", reads, func(tx backend.Tx, _ context.Context) error { return tx.Restart() })
	savepointVerb = getter("Tx.Savepoint", reads, func(tx backend.Tx, _ context.Context) (int, error) { return tx.Savepoint(), nil })

	rollbackToVerb = markVerb("Tx.RollbackTo", backend.Tx.RollbackTo)
	releaseVerb    = markVerb("Tx.Release", backend.Tx.Release)
)

func serveCommit(c *serverCall, tx backend.Tx, _ none) (none, error) {
	err := tx.Commit()
	if !c.tx.isRetried || !errors.Is(err, errs.ErrConflict) {
		_ = c.endTx() // The commit has ended it.
	}
	return none{}, err
}

func markVerb(name string, use func(backend.Tx, int)) verb[int, none] {
	return action(name, reads, func(tx backend.Tx, _ context.Context, mark int) error {
		use(tx, max(mark, 0))
		return nil
	})
}

// tx is the client's side. It stays with its session: if that breaks, so has the transaction.
type tx struct {
	object
	client  *Client
	ctx     context.Context
	options backend.TxOptions
	whole   *tx         // that a snapshot is a part of, or nil
	unwatch func() bool // the context

	isDone bool
	lost   error // why it can only be rolled back
}

// Begin is as on [backend.Store].
func (c *Client) Begin(ctx context.Context, options backend.TxOptions) (backend.Tx, error) {
	made, _, err := beginVerb.create(ctx, c.self(), options)
	if err != nil {
		return nil, err
	}
	return &tx{object: made, client: c, ctx: ctx, options: options, unwatch: context.AfterFunc(ctx, made.release)}, nil
}

func (t *tx) target() target { return target{client: t.client, tx: t} }

func (t *tx) usable() error {
	switch {
	case t.isDone:
		return errs.ErrTxDone
	case t.whole != nil:
		return cmp.Or(t.whole.usable(), t.lost)
	}
	return cmp.Or(t.client.Err(), t.ctx.Err(), t.lost)
}

// doom keeps the transaction from committing a call that has failed for the caller, but perhaps not on the server.
func (t *tx) doom() {
	for ; t != nil; t = t.whole {
		t.lost = fmt.Errorf("%w: a call in the transaction got no answer", errs.ErrUnavailable)
	}
}

func (t *tx) Snapshot() backend.Tx {
	part := &tx{client: t.client, ctx: t.ctx, options: backend.TxOptions{Snapshot: true}, whole: t, unwatch: func() bool { return true }}
	if part.object, _, part.lost = snapshotVerb.create(t.ctx, t.target(), none{}); part.lost == nil {
		part.unwatch = context.AfterFunc(t.ctx, part.release)
	}
	return part
}

func (t *tx) Commit() error {
	if t.isDone || t.whole != nil {
		return t.Rollback()
	}
	commit := commitVerb
	if t.options.ReadOnly {
		commit = commitReadsVerb
	}
	err := commit.do(t.ctx, t.target(), none{})
	if !t.options.Retried || !errors.Is(err, errs.ErrConflict) {
		t.end(err == nil)
	}
	return err
}

// Rollback cannot fail: a transaction that the owner cannot be told of is rolled back all the same.
func (t *tx) Rollback() error {
	if t.isDone {
		return t.client.Wrap(errs.ErrTxDone)
	}
	t.end(rollbackVerb.do(t.ctx, t.target(), none{}) == nil)
	return nil
}

func (t *tx) end(isGone bool) {
	if t.isDone = true; t.unwatch() && !isGone && t.session != nil {
		t.release()
	}
}

func (t *tx) Check() error { return checkVerb.do(t.ctx, t.target(), none{}) }

func (t *tx) Restart() error { return restartVerb.do(t.ctx, t.target(), none{}) }

func (t *tx) Savepoint() int {
	mark, err := savepointVerb.call(t.ctx, t.target(), none{})
	t.lost = cmp.Or(t.lost, err)
	return mark
}

func (t *tx) RollbackTo(mark int) {
	t.lost = cmp.Or(t.lost, rollbackToVerb.do(t.ctx, t.target(), mark))
}

func (t *tx) Release(mark int) { t.lost = cmp.Or(t.lost, releaseVerb.do(t.ctx, t.target(), mark)) }
