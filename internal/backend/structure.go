package backend

import (
	"context"
	"errors"
	"iter"

	"github.com/candystore/candystore/internal/table"
)

// The kinds of structure, as the catalog names them.
const (
	MapKind   = table.Kind
	ListKind  = "list"
	QueueKind = "queue"
	CacheKind = "cache"
	// These have only a definition.
	ViewKind     = "view"
	SettingsKind = "settings" // what SQL keeps of the whole store; it is never listed
)

// SettingsName is the name of the entry for SQL's settings. SQL cannot give a table such a name.
const SettingsName = "sqlite_settings"

// Structure is a handle on a structure. By its kind it is also a [Map], a [List], a [Queue]
// or a [Cache]. Each call is one atomic commit, unless the handle is in a transaction.
type Structure interface {
	Name() string
	// Definition is as it was given or found when the handle was made.
	Definition() Definition
	// ID returns, for a handle from Find or Draft, a number that no other structure of the store has had.
	ID() uint32

	// In returns a handle of the same kind within a transaction. If that is nil or of
	// another store, each of its calls says so.
	In(tx Tx) Structure
	InTx() bool
	// Writable returns the error that a write would give.
	Writable() error

	// Len returns the number of keys, or of a queue's items that are ready.
	Len(ctx context.Context) (int, error)
	Clear(ctx context.Context) error
	// Values yields the stored values in no particular order. It is not for transactions.
	Values(ctx context.Context) iter.Seq2[[]byte, error]

	// Wrap adds the names of the store and the structure to an error.
	Wrap(err error) error
	// NotFound returns the error for a missing key.
	NotFound() error
}

// In is [Structure.In], and keeps the handle's type.
func In[S Structure](structure S, tx Tx) S { return structure.In(tx).(S) }

// IsEmpty reports whether Len is zero. A structure that has to count for Len may have a faster method of this name.
func IsEmpty(ctx context.Context, s Structure) (bool, error) {
	if fast, ok := s.(interface {
		IsEmpty(context.Context) (bool, error)
	}); ok && !s.InTx() {
		return fast.IsEmpty(ctx)
	}
	n, err := s.Len(ctx)
	return n == 0, err
}

// Keyed is what a map and a list have in common.
type Keyed interface {
	Structure
	// Load appends a key's value to dst, or returns dst as it was and ErrNotFound.
	Load(ctx context.Context, dst, key []byte) ([]byte, error)
	Has(ctx context.Context, key []byte) (bool, error)
	Set(ctx context.Context, key, value []byte) error
	// Delete removes a key if it exists.
	Delete(ctx context.Context, key []byte) error
	// CompareAndSwap changes a key from old to next, and reports whether it held old.
	CompareAndSwap(ctx context.Context, key []byte, old, next Value) (bool, error)
}

// Map has keys in no order. Its iterators yield an entry that exists from the start until it
// is reached exactly once, and one that cannot be read as an error.
type Map interface {
	Keyed
	// GetMany returns values of one moment, which must not be changed.
	GetMany(ctx context.Context, keys [][]byte, into *Results) ([]Value, error)
	// Apply makes all the changes that fill passes on, or none. An error from fill is returned as it is.
	Apply(ctx context.Context, fill Filler) error
	All(ctx context.Context) iter.Seq2[Entry, error]
	// Keys is All, but may leave out the values.
	Keys(ctx context.Context) iter.Seq2[Entry, error]
	// Scan visits about n entries from a cursor on, and returns the next cursor, or zero at the
	// end. An error of one entry, or from visit, is reported along with a cursor past it.
	Scan(ctx context.Context, cursor uint64, n int, visit func(Entry) error) (next uint64, err error)

	// Advance raises the map's sequence to at least floor, adds step, and returns the result. The
	// sequence never falls, and is at least every key that is a msgpack integer up to MaxInt64. It is
	// no part of a transaction, though it heeds that transaction's keys. Past MaxInt64 it gives ErrTooLarge.
	Advance(ctx context.Context, floor, step int64) (int64, error)
	// LastNumber returns where the sequence is, or zero if it was never advanced. It is no part of a transaction.
	LastNumber(ctx context.Context) (int64, error)
	// OpenIndex returns an index, after building it if need be. That is never part of a transaction.
	// It then drops any index that the new one supersedes.
	OpenIndex(ctx context.Context, index *table.Index) (Index, error)
	// Index returns a handle on an index of the definition, and checks nothing.
	Index(index *table.Index) Index
	// FinishIndex builds what a transaction has left of the indexes of a name. If that fails it drops them,
	// unless the cause is ErrConflict: then they, or the map, have been dropped or renamed meanwhile.
	FinishIndex(ctx context.Context, name string) error
	// FreeIndexes reclaims the room of those that a transaction has dropped.
	FreeIndexes(ctx context.Context) error
}

// End is one end of a list or a queue.
type End int

// The two ends.
const (
	Front End = iota
	Back
)

// Opposite returns the other end.
func (end End) Opposite() End { return 1 - end }

// ErrListEmpty is exported and documented by package list.
var ErrListEmpty = errors.New("the list is empty")

// Item is a key of a list and its value, which belong to the caller.
type Item struct{ Key, Value []byte }

// List has keys in order. A new key goes last.
type List interface {
	Keyed
	// SetBack gives a key a value, and makes it the last.
	SetBack(ctx context.Context, key, value []byte) error
	// Peek returns the item at an end, or ErrListEmpty.
	Peek(ctx context.Context, end End) (Item, error)
	// TakeIfStill removes an item, and reports whether it was still at that end and unchanged.
	TakeIfStill(ctx context.Context, end End, seen Item) (bool, error)
	// Walk yields the items toward an end, as list.List.All says.
	Walk(ctx context.Context, toward End) iter.Seq2[Item, error]
}
