package structure

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/postgres/session"
)

// Tx is a [backend.Tx]. It holds no connection between its calls, unless it reads a snapshot.
type Tx struct {
	*attempt
	options  backend.TxOptions
	snapshot *session.Snapshot // or nil
	unwatch  func() bool       // the context, whose end frees the snapshot
	isView   bool              // it only reads a snapshot, so nothing is checked
	isNested bool

	priority
}

// attempt is what a transaction has done since it began or was restarted.
type attempt struct {
	store  *Store
	ctx    context.Context
	done   bool
	doomed bool // a read is already known not to hold

	parts map[*listing]*Part
	own   []*Part // those that it has created or redefined
	size  int     // of its writes

	undo       []func()
	savepoints []int // each a length of undo
	fallbacks  []func()
}

// foreignTx stands for one that is nil, or of another back end.
var foreignTx = &Tx{attempt: &attempt{}}

// Begin is as on [backend.Store].
func (s *Store) Begin(ctx context.Context, options backend.TxOptions) (backend.Tx, error) {
	options.ReadOnly = options.ReadOnly || s.isReadOnly
	tx := &Tx{attempt: &attempt{store: s, ctx: ctx, parts: map[*listing]*Part{}}, options: options, isView: options.ReadOnly && options.Snapshot}
	if err := tx.usable(); err != nil {
		return nil, s.Wrap(err)
	}
	tx.began = time.Now()
	tx.openSnapshot()
	return tx, nil
}

func (tx *Tx) openSnapshot() {
	if tx.options.Snapshot {
		tx.snapshot = tx.store.Snapshot()
		tx.unwatch = context.AfterFunc(tx.ctx, tx.snapshot.End)
	}
}

func (tx *Tx) endSnapshot() {
	if tx.snapshot != nil {
		tx.unwatch()
		tx.snapshot.End()
	}
}

// Snapshot is as on [backend.Tx].
func (tx *Tx) Snapshot() backend.Tx {
	nested := &Tx{attempt: tx.attempt, options: backend.TxOptions{ReadOnly: tx.options.ReadOnly, Snapshot: true}, isView: tx.isView, isNested: true}
	if !tx.done {
		nested.openSnapshot()
	}
	return nested
}

func (tx *Tx) source() source { return source{tx.store, tx.snapshot} }

func (tx *Tx) usable() error {
	if tx.done {
		return errs.ErrTxDone
	}
	return cmp.Or(tx.store.Err(), tx.ctx.Err())
}

func (tx *Tx) usableBy(s *Store) error {
	if tx.store != s {
		return fmt.Errorf("%w: the transaction is not one of this DB", fs.ErrInvalid)
	}
	return tx.usable()
}

// Commit is as on [backend.Tx].
func (tx *Tx) Commit() error {
	if tx.done || tx.isNested {
		return tx.Rollback()
	}
	tx.endSnapshot()
	err := tx.commit()
	if err == nil || errors.Is(err, errs.ErrUnknownOutcome) {
		tx.fallbacks = nil
	}
	if !tx.options.Retried || !errors.Is(err, errs.ErrConflict) {
		tx.end()
	}
	return tx.store.Wrap(err)
}

// Rollback is as on [backend.Tx].
func (tx *Tx) Rollback() error {
	switch {
	case tx.isNested:
		tx.endSnapshot()
	case tx.done:
		return tx.store.Wrap(errs.ErrTxDone)
	default:
		tx.end()
	}
	return nil
}

func (tx *Tx) end() {
	tx.endSnapshot()
	tx.yield()
	fallbacks := tx.fallbacks
	*tx.attempt = attempt{store: tx.store, done: true}
	for _, fallback := range fallbacks {
		fallback()
	}
}

// Check is as on [backend.Tx].
func (tx *Tx) Check() error {
	if err := tx.usable(); err != nil || tx.isView {
		return tx.store.Wrap(err)
	}
	return tx.store.Wrap(tx.validate(false))
}

// Restart is as on [backend.Tx].
func (tx *Tx) Restart() error {
	if err := tx.usable(); err != nil {
		return tx.store.Wrap(err)
	}
	tx.endSnapshot()
	err := tx.noteLoss()
	*tx.attempt = attempt{store: tx.store, ctx: tx.ctx, parts: map[*listing]*Part{}}
	tx.openSnapshot()
	return tx.store.Wrap(err)
}

// Savepoint is as on [backend.Tx].
func (tx *Tx) Savepoint() int {
	tx.savepoints = append(tx.savepoints, len(tx.undo))
	return len(tx.savepoints) - 1
}

// RollbackTo is as on [backend.Tx].
func (tx *Tx) RollbackTo(savepoint int) {
	if savepoint < 0 || savepoint >= len(tx.savepoints) {
		return
	}
	kept := tx.savepoints[savepoint]
	for _, undo := range slices.Backward(tx.undo[kept:]) {
		undo()
	}
	tx.undo, tx.savepoints = tx.undo[:kept], tx.savepoints[:savepoint+1]
}

// Release is as on [backend.Tx].
func (tx *Tx) Release(savepoint int) {
	if tx.savepoints = tx.savepoints[:min(max(savepoint, 0), len(tx.savepoints))]; len(tx.savepoints) == 0 {
		tx.undo = nil
	}
}

// UnlessCommitted has fn run if the handle's transaction ends without its writes. An attempt
// that is restarted does not count, since its user never learns what it found.
func (h Handle) UnlessCommitted(fn func()) { h.tx.fallbacks = append(h.tx.fallbacks, fn) }

// HidesAttempts reports whether the user learns nothing through the handle before a commit: it is in no
// transaction, or in one that runs none of their code.
func (h Handle) HidesAttempts() bool { return h.tx == nil || h.tx.options.Trusted }
