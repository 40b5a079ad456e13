package candy

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/local/record"
)

// Tx is a transaction over every structure of one DB. Pass it to a structure's
// WithTx to use that within it. It is not safe for concurrent use.
//
// A transaction is serializable: it takes effect wholly, at the moment of its
// commit, and only if all that it read is still so then. It reads its own writes,
// and holds no lock. Except in a View, what it reads may be of different moments; if
// so, it cannot commit.
//
// Its writes are held in memory, and may take 256 MiB. A call that fails leaves
// it as it was, and usable. Once it has ended, every call gives [ErrTxDone].
type Tx struct {
	txHolder
	raw       rawSpace
	isManaged bool // by Update or View
}

type txHolder = backend.Holder[backend.Tx]

func (db *DB) wrapTx(tx backend.Tx, isManaged bool) *Tx {
	wrapped := &Tx{backend.Hold(tx), db.raw(), isManaged}
	if wrapped.raw.tx = wrapped; wrapped.raw.isEmbedded() {
		wrapped.raw.embedded = db.embedded.In(record.TxOf(tx))
	}
	return wrapped
}

// Update runs fn in a transaction, and commits that if fn returns nil. On a
// conflict it runs fn again, until ctx ends, so fn should have no other effects.
//
// If fn fails or panics, or ctx ends, nothing is written. An error from fn is
// returned as it is, unless what fn read has changed: then fn runs again.
// (A queue's item that fn took and could not decode still moves to Dead.)
func (db *DB) Update(ctx context.Context, fn func(*Tx) error) error {
	if err := cmp.Or(db.checkFunction(fn), db.store().Raw().Writable()); err != nil {
		return err
	}
	return backend.Update(ctx, db.store(), backend.TxOptions{}, func(tx backend.Tx) error { return fn(db.wrapTx(tx, true)) })
}

// View runs fn once, on a snapshot: all structures as they were at its first read,
// with the clock stopped. It holds no writer up. A write gives [ErrReadOnly].
//
// A snapshot keeps what others overwrite meanwhile. If that grows to millions of
// keys, its reads give [ErrConflict]; docs/transactions.md has the bound.
func (db *DB) View(ctx context.Context, fn func(*Tx) error) error {
	if err := db.checkFunction(fn); err != nil {
		return err
	}
	return backend.View(ctx, db.store(), func(tx backend.Tx) error { return fn(db.wrapTx(tx, true)) })
}

func (db *DB) checkFunction(fn func(*Tx) error) error {
	if fn == nil {
		return db.store().Wrap(fmt.Errorf("%w: the function is nil", fs.ErrInvalid))
	}
	return nil
}

// Begin starts a transaction that the caller ends with Commit or Rollback. Once
// ctx has ended it can only be rolled back. Prefer Update, which retries.
func (db *DB) Begin(ctx context.Context) (*Tx, error) {
	tx, err := db.store().Begin(ctx, backend.TxOptions{})
	if err != nil {
		return nil, err
	}
	return db.wrapTx(tx, false), nil
}

// Commit ends a transaction from Begin and writes it. It gives [ErrConflict],
// and writes nothing, if what the transaction read has changed.
func (tx *Tx) Commit() error { return tx.end(backend.Tx.Commit) }

// Rollback ends a transaction from Begin and writes nothing.
func (tx *Tx) Rollback() error { return tx.end(backend.Tx.Rollback) }

func (tx *Tx) end(how func(backend.Tx) error) error {
	if !tx.isManaged {
		return how(backend.Held[backend.Tx](tx))
	}
	if err := tx.raw.seam().Writable(); errors.Is(err, ErrTxDone) {
		return err
	}
	return tx.raw.seam().Wrap(fmt.Errorf("%w: a transaction of Update or View ends when its function returns", fs.ErrInvalid))
}

// Get is [DB.Get] within the transaction.
func (tx *Tx) Get(key []byte) ([]byte, error) {
	value, err := tx.raw.load([]byte{}, key)
	if err != nil {
		return nil, err
	}
	return value, nil
}

// Set is [DB.Set] within the transaction.
func (tx *Tx) Set(key, value []byte) error { return tx.raw.set(key, value) }

// Delete is [DB.Delete] within the transaction.
func (tx *Tx) Delete(key []byte) error { return tx.raw.delete(key) }
