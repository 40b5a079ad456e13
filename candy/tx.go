package candy

import (
	"context"
	"fmt"
	"io/fs"

	"github.com/candystore/candystore/internal/engine"
)

// Tx is a transaction over every structure of one DB. Pass it to a structure's
// WithTx to use that within it. It is not safe for concurrent use.
//
// A transaction is serializable: it takes effect wholly, at the moment of its
// commit, and only if all that it read is still so then. It reads its own writes,
// and holds no lock. Until it ends, what it reads may be of different moments; if
// so, it cannot commit.
//
// Its writes are held in memory, and may take 256 MiB. A call that fails leaves
// it as it was, and usable. Once it has ended, every call gives [ErrTxDone].
type Tx struct {
	tx  *engine.Tx
	raw engine.Scope
}

func (db *DB) wrapTx(tx *engine.Tx) *Tx { return &Tx{tx, db.store.Raw().In(tx)} }

// Update runs fn in a transaction, and commits that if fn returns nil. On a
// conflict it runs fn again, until ctx ends, so fn should have no other effects.
//
// If fn fails or panics, or ctx ends, nothing is written. An error from fn is
// returned as it is, unless what fn read has changed: then fn runs again.
// (A queue's item that fn took and could not decode still moves to Dead.)
func (db *DB) Update(ctx context.Context, fn func(*Tx) error) error {
	return db.transact(ctx, db.store.Update, fn)
}

// View is Update for a function that only reads. When it returns nil, all that
// the last run of fn read was so at one moment. A write gives [ErrReadOnly].
func (db *DB) View(ctx context.Context, fn func(*Tx) error) error {
	return db.transact(ctx, db.store.View, fn)
}

func (db *DB) transact(ctx context.Context, run func(context.Context, func(*engine.Tx) error) error, fn func(*Tx) error) error {
	if fn == nil {
		return db.store.Wrap(fmt.Errorf("%w: the function is nil", fs.ErrInvalid))
	}
	return run(ctx, func(tx *engine.Tx) error { return fn(db.wrapTx(tx)) })
}

// Begin starts a transaction that the caller ends with Commit or Rollback. Once
// ctx has ended it can only be rolled back. Prefer Update, which retries.
func (db *DB) Begin(ctx context.Context) (*Tx, error) {
	tx, err := db.store.Begin(ctx)
	if err != nil {
		return nil, err
	}
	return db.wrapTx(tx), nil
}

// Commit ends a transaction from Begin and writes it. It gives [ErrConflict],
// and writes nothing, if what the transaction read has changed.
func (tx *Tx) Commit() error { return tx.tx.Commit() }

// Rollback ends a transaction from Begin and writes nothing.
func (tx *Tx) Rollback() error { return tx.tx.Rollback() }

// Get is [DB.Get] within the transaction.
func (tx *Tx) Get(key []byte) ([]byte, error) {
	value, _, err := tx.raw.Load([]byte{}, key)
	if err != nil {
		return nil, err
	}
	return value, nil
}

// Set is [DB.Set] within the transaction.
func (tx *Tx) Set(key, value []byte) error { return tx.raw.Set(key, value) }

// Delete is [DB.Delete] within the transaction.
func (tx *Tx) Delete(key []byte) error { return tx.raw.Delete(key) }
