package backend

import (
	"context"
	"fmt"
	"io/fs"
	"iter"

	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/table"
)

// Index is a handle on an index of a [Map], whose entries package table defines. Every write to
// the map keeps it, and one that would give a unique index a value twice gives ErrExists.
//
// In a transaction it shows that transaction's writes. A read is in conflict with an entry that enters or
// leaves its span, and with no other. Once the index is dropped, its calls give ErrNotFound.
type Index interface {
	// In is as on [Structure].
	In(tx Tx) Index

	// Find is for a unique index. It appends to dst the key and the value of the row that has some
	// values, or returns dst as it was and ErrNotFound.
	Find(ctx context.Context, dst, values []byte) (row []byte, keySize int, err error)

	// Page returns the first n rows of a span. If it has more, last is the entry of the last of those.
	// Outside a transaction they are all of one moment.
	Page(ctx context.Context, span table.Span, n int) (rows []Row, last []byte, err error)
	// All yields the rows of a span, each as it is when its turn comes. One whose entry exists from the
	// start until it is reached is yielded there. If the loop's body moves it ahead, it is not yielded again.
	// Expected, unless it is zero, is how many the caller is likely to want.
	All(ctx context.Context, span table.Span, expected int) iter.Seq2[Entry, error]
	Count(ctx context.Context, span table.Span) (int, error)

	// Drop is never part of a transaction.
	Drop(ctx context.Context) error
}

// Row is a key and its value, which belong to the caller, or the reason why that cannot be read.
type Row struct {
	Key, Value []byte
	Err        error
}

// ErrNoIndex is the ErrNotFound of an index that has been dropped.
var ErrNoIndex = fmt.Errorf("%w: it has been dropped, alone or with its repo", errs.ErrNotFound)

// NoIndex returns ErrNoIndex with the index's name.
func NoIndex(x *table.Index) error { return fmt.Errorf("index %v %w", x, ErrNoIndex) }

// InIndex adds an index's name to an error, unless that is nil.
func InIndex(x *table.Index, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("index %v: %w", x, err)
}

// ErrDropInTx is the error of [Index.Drop] in a transaction.
var ErrDropInTx = fmt.Errorf("%w: an index cannot be dropped within a transaction", fs.ErrInvalid)

// NotDropped returns the error of a Drop that has found no index of Go's. Name is that of one which SQL has defined, if any.
func NotDropped(x *table.Index, name string) error {
	if name == "" {
		return NoIndex(x)
	}
	return fmt.Errorf("%w: SQL has defined the index %v as %q, so only SQL can drop it", fs.ErrInvalid, x, name)
}
