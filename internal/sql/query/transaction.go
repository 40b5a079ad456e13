package query

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"time"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/sql/syntax"
)

// transaction is a session's, or zero. It is the user's, or else that of one statement or script.
type transaction struct {
	tx         backend.Tx
	txOptions  backend.TxOptions
	isExplicit bool
	isByText   bool // BEGIN or SAVEPOINT has begun it
	isAlone    bool // it has only one statement
	hasTurn    bool // of BEGIN IMMEDIATE

	savepoints []savepoint
	own        *ownCatalog // if it may have changed the catalog, so that the shared plans do not apply
	deferred   []suspect
	defersKeys bool
	leftovers
	vouched map[*plan]bool // see vouchFor
	broken  error          // part of a script is in it, so it must not commit
}

type savepoint struct {
	name    string
	mark    int
	isOuter bool // it has begun the transaction
}

// immediateWait is how long a BEGIN IMMEDIATE waits for another. It then goes ahead, and may conflict.
const immediateWait = 5 * time.Second

// Begin starts a transaction. Those that are immediate take turns, and so do not conflict with each other.
func (s *Session) Begin(ctx context.Context, options backend.TxOptions, isImmediate bool) error {
	return s.begin(ctx, options, isImmediate, false)
}

// begin lets a transaction that is begun by a statement outlast that statement's context.
func (s *Session) begin(ctx context.Context, options backend.TxOptions, isImmediate, isByText bool) error {
	lifetime := ctx
	if isByText {
		lifetime = context.WithoutCancel(ctx)
	}
	if s.tx != nil {
		return fmt.Errorf("%w: the connection is in a transaction already", fs.ErrInvalid)
	}
	tx, err := s.store.Begin(lifetime, options)
	if err != nil {
		return err
	}
	if s.transaction = (transaction{tx: tx, txOptions: options, isExplicit: true, isByText: isByText}); isImmediate && !options.ReadOnly {
		select {
		case s.immediate <- struct{}{}:
			s.hasTurn = true
		case <-time.After(immediateWait):
		case <-ctx.Done():
			s.Reset()
			return ctx.Err()
		}
	}
	return nil
}

// End ends the transaction, if there is one.
func (s *Session) End(commit bool) error {
	if s.tx == nil {
		return s.store.Wrap(errs.ErrTxDone)
	}
	var refusal error
	if commit {
		refusal = cmp.Or(s.broken, s.checkDeferred(context.Background()))
	}
	t := s.transaction
	if s.transaction = (transaction{}); t.hasTurn {
		defer func() { <-s.immediate }()
	}
	if !commit || refusal != nil {
		return errors.Join(refusal, t.tx.Rollback())
	}
	if err := t.tx.Commit(); err != nil || t.txOptions.ReadOnly {
		return err
	}
	return s.afterCommit(context.Background(), t.leftovers, false)
}

// Reset rolls back a transaction that was left open.
func (s *Session) Reset() {
	if s.tx != nil {
		_ = s.End(false) // A rollback writes nothing.
	}
}

// Reuse is Reset for a connection that goes to its next user. As with SQLite's drivers, a transaction
// that a statement has begun stays open, since a pool of one connection may run it statement by statement.
func (s *Session) Reuse() {
	if !s.isByText {
		s.Reset()
	}
}

// leftovers is the work that was too large for a transaction, and follows its commit.
type leftovers struct {
	unbuilt []string // indexes
	unfreed []string // tables that have lost an index
}

// afterCommit does the leftovers, and makes the commit durable if that is asked for. A statement that was alone
// fails with its index, which is then gone. Otherwise more has been committed, and no index that is left is unique.
func (s *Session) afterCommit(ctx context.Context, left leftovers, wasAlone bool) (failure error) {
	defer func() { // The commit has happened, so the caller must not take this for a write that it can repeat.
		if errors.Is(failure, errs.ErrUnavailable) && !errors.Is(failure, errs.ErrUnknownOutcome) {
			failure = fmt.Errorf("%w: %w", errs.ErrUnknownOutcome, failure)
		}
	}()
	if !wasAlone {
		ctx = context.WithoutCancel(ctx)
	}
	for _, name := range left.unbuilt {
		if err := s.finishIndex(ctx, name); err != nil && wasAlone {
			return err
		} else if err != nil && !errors.Is(err, errs.ErrNotFound) {
			s.store.Logger().Warn("an index was not built", "index", name, "error", err)
		}
	}
	for _, name := range left.unfreed {
		if t, err := backend.FindTable(ctx, s.catalog, name); err == nil {
			_ = t.Rows.FreeIndexes(ctx) // What is left goes with the table's next index.
		}
	}
	if s.syncs {
		return s.store.Sync()
	}
	return nil
}

func (s *Session) finishIndex(ctx context.Context, name string) error {
	for {
		t, x, err := findIndex(context.WithoutCancel(ctx), s.catalog, name)
		switch {
		case err != nil:
		case x == nil:
			return fmt.Errorf("index %q %w: it was dropped before it was built", name, errs.ErrNotFound)
		default:
			err = explainDuplicate(t, t.Rows.FinishIndex(ctx, x.Name))
		}
		if !errors.Is(err, errs.ErrConflict) {
			return err
		}
	}
}

// vouchFor makes the definitions that a plan writes by reads of the transaction. So it is in conflict with
// one that adds a constraint meanwhile.
func (s *Session) vouchFor(ctx context.Context, p *plan) error {
	if s.tx == nil || len(p.reliesOn) == 0 || s.vouched[p] {
		return nil
	}
	for _, known := range p.reliesOn {
		var now backend.Definition
		if found, err := s.store.Catalog(s.tx).FindExactly(ctx, known.name); err == nil {
			now = found.Definition()
		} else if !errors.Is(err, errs.ErrNotFound) {
			return err
		}
		if now != known.definition {
			return s.store.Wrap(fmt.Errorf("%w: the definition of %q has changed", errs.ErrConflict, known.name))
		}
	}
	if s.isExplicit {
		if s.vouched == nil || len(s.vouched) == maxOwnPlans {
			s.vouched = map[*plan]bool{}
		}
		s.vouched[p] = true
	}
	return nil
}

// atomically runs fn in the session's transaction, or else in one of its own.
func (s *Session) atomically(ctx context.Context, writes bool, fn func() error) error {
	if s.tx != nil {
		return fn()
	}
	defer func() { s.transaction = transaction{} }()
	if !writes {
		return backend.View(ctx, s.store, func(tx backend.Tx) error {
			s.transaction = transaction{tx: tx}
			return fn()
		})
	}
	total := s.totalChanges
	err := backend.Update(ctx, s.store, backend.TxOptions{Trusted: true}, func(tx backend.Tx) error {
		s.transaction, s.totalChanges = transaction{tx: tx}, total
		if err := fn(); err != nil {
			return err
		}
		return s.checkDeferred(ctx)
	})
	if err != nil {
		return err
	}
	return s.afterCommit(ctx, s.leftovers, s.isAlone)
}

// control runs BEGIN and its kin.
func (s *Session) control(ctx context.Context, n *syntax.Control) error {
	if err := s.ready(ctx); err != nil && (n.Verb != "ROLLBACK" || n.Savepoint != nil) && n.Verb != "COMMIT" {
		return err
	}
	switch {
	case n.Verb == "BEGIN":
		return s.begin(ctx, backend.TxOptions{}, n.IsImmediate, true)
	case n.Verb == "SAVEPOINT":
		isOuter := s.tx == nil
		if isOuter {
			if err := s.begin(ctx, backend.TxOptions{}, false, true); err != nil {
				return err
			}
		}
		s.savepoints = append(s.savepoints, savepoint{n.Savepoint.Text, s.tx.Savepoint(), isOuter})
		return nil
	case n.Savepoint == nil && s.tx == nil:
		return syntax.Invalid(n.Pos, "%s without BEGIN: no transaction is active", n.Verb)
	case n.Savepoint == nil && n.Verb == "COMMIT":
		return s.commitByText(ctx)
	case n.Savepoint == nil:
		return s.End(false)
	}
	for i, point := range slices.Backward(s.savepoints) {
		switch {
		case !strings.EqualFold(point.name, n.Savepoint.Text):
			continue
		case n.Verb == "ROLLBACK":
			s.tx.RollbackTo(point.mark)
			if s.savepoints = s.savepoints[:i+1]; s.own != nil {
				s.own = new(ownCatalog)
			}
		case point.isOuter:
			return s.commitByText(ctx)
		default:
			s.tx.Release(point.mark)
			s.savepoints = s.savepoints[:i]
		}
		return nil
	}
	return syntax.Invalid(n.Savepoint.Pos, "no such savepoint: %s", n.Savepoint.Text)
}

// commitByText leaves the transaction open if a foreign key is broken, as SQLite does, so that the rows can be mended.
func (s *Session) commitByText(ctx context.Context) error {
	if err := s.checkDeferred(ctx); err != nil {
		return err
	}
	s.deferred = nil
	return s.End(true)
}

// snapshot returns a transaction in which a query sees one moment, and what to call when it is over.
func (s *Session) snapshot(ctx context.Context) (tx backend.Tx, end func(), err error) {
	switch {
	case s.txOptions.Snapshot:
		return s.tx, func() {}, nil
	case s.tx != nil:
		tx = s.tx.Snapshot()
	default:
		tx, err = s.store.Begin(ctx, backend.TxOptions{ReadOnly: true, Snapshot: true})
	}
	return tx, func() { _ = tx.Rollback() }, err // It has written nothing.
}
