// Package list stores typed values under typed keys, in the order of insertion.
//
// A [List] is a map and a double-ended queue in one: a feed, a history, or the
// recent items of one user. A million small lists are ordinary use.
package list

import (
	"context"
	"iter"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/codec"
	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/typed"
)

// ErrEmpty means that a list has no entry to give from its front or back.
var ErrEmpty = backend.ErrListEmpty

// Options chooses a list's codecs. Nil means the defaults.
type Options[K comparable, V any] struct {
	// Keys must give equal keys equal bytes. The default is [codec.Key].
	Keys codec.Codec[K]
	// Values defaults to [codec.Msgpack].
	Values codec.Codec[V]
}

// Entry is a key and its value.
type Entry[K comparable, V any] struct {
	Key   K
	Value V
}

// List is a persistent map from K to V that keeps its keys in order. It is safe
// for concurrent use, and needs no closing. Every call but the iterators and
// Retain is one atomic commit, and takes constant time.
//
// A value that does not decode gives [codec.ErrDecode] and stays stored; Set and
// Delete still work on its key.
type List[K comparable, V any] struct {
	keyed typed.Keyed[K, V]
	bytes backend.List
}

// Open returns the list of that name, creating it if need be. It gives
// [candy.ErrMismatch] if the name belongs to another kind of structure, or to a
// list whose keys encode differently.
func Open[K comparable, V any](db *candy.DB, name string, opts *Options[K, V]) (*List[K, V], error) {
	if opts == nil {
		opts = &Options[K, V]{}
	}
	bytes, codecs, err := typed.Open[backend.List](backend.Held[backend.Store](db), backend.ListKind, name, opts.Keys, opts.Values)
	if err != nil {
		return nil, err
	}
	return over(codecs, bytes), nil
}

func over[K comparable, V any](codecs *typed.Codecs[K, V], bytes backend.List) *List[K, V] {
	return &List[K, V]{typed.Keyed[K, V]{Codecs: codecs, Bytes: bytes}, bytes}
}

// WithTx returns the list within a transaction of the same DB. That handle is
// not for concurrent use, and ends with the transaction. New keys take their
// places at commit, so they do not conflict with others.
func (l *List[K, V]) WithTx(tx *candy.Tx) *List[K, V] {
	return over(l.keyed.Codecs, backend.In(l.bytes, backend.Held[backend.Tx](tx)))
}

// Get returns a key's value, or [candy.ErrNotFound].
func (l *List[K, V]) Get(ctx context.Context, key K) (V, error) { return l.keyed.Get(ctx, key) }

// Has reports whether a key exists.
func (l *List[K, V]) Has(ctx context.Context, key K) (bool, error) { return l.keyed.Has(ctx, key) }

// Set gives a key a value. A new key goes last, and an old one keeps its place.
func (l *List[K, V]) Set(ctx context.Context, key K, value V) error {
	return l.keyed.Set(ctx, key, value)
}

// SetBack gives a key a value, and makes it the last whether it is new or not.
func (l *List[K, V]) SetBack(ctx context.Context, key K, value V) error {
	c := l.keyed.Begin()
	defer c.End()
	if err := c.PrepareBoth(ctx, key, value); err != nil {
		return err
	}
	return l.bytes.SetBack(ctx, c.Key, c.Value)
}

// Replace gives an existing key a value and returns the old one, or gives
// [candy.ErrNotFound]. The key keeps its place.
func (l *List[K, V]) Replace(ctx context.Context, key K, value V) (old V, err error) {
	return l.keyed.Replace(ctx, key, value)
}

// GetOrSet returns a key's value if it has one, and otherwise adds it last.
// Loaded reports which.
func (l *List[K, V]) GetOrSet(ctx context.Context, key K, value V) (actual V, loaded bool, err error) {
	return l.keyed.GetOrSet(ctx, key, value)
}

// Update is Set with the value that fn makes of the key's current one, which it
// returns. If the key changes while fn runs, fn runs again, so it should have no
// other effects. If fn fails, nothing is written.
func (l *List[K, V]) Update(ctx context.Context, key K, fn func(v V, found bool) (V, error)) (V, error) {
	return l.keyed.Update(ctx, key, fn)
}

// Delete removes a key. A missing key is no error.
func (l *List[K, V]) Delete(ctx context.Context, key K) error {
	return l.keyed.Delete(ctx, key)
}

// Take removes a key and returns its value, or gives [candy.ErrNotFound].
func (l *List[K, V]) Take(ctx context.Context, key K) (V, error) { return l.keyed.Take(ctx, key) }

// Front returns the first entry, or [ErrEmpty].
func (l *List[K, V]) Front(ctx context.Context) (Entry[K, V], error) {
	return l.peek(ctx, backend.Front)
}

// Back returns the last entry, or [ErrEmpty].
func (l *List[K, V]) Back(ctx context.Context) (Entry[K, V], error) { return l.peek(ctx, backend.Back) }

func (l *List[K, V]) peek(ctx context.Context, end backend.End) (Entry[K, V], error) {
	item, err := l.bytes.Peek(ctx, end)
	if err != nil {
		return Entry[K, V]{}, err
	}
	c := l.keyed.Begin()
	defer c.End()
	return decodeEntry(c, item)
}

// PopFront removes and returns the first entry, or gives [ErrEmpty]. If its value
// does not decode it stays, and the error comes with its key.
func (l *List[K, V]) PopFront(ctx context.Context) (Entry[K, V], error) {
	return l.pop(ctx, backend.Front)
}

// PopBack is PopFront for the last entry.
func (l *List[K, V]) PopBack(ctx context.Context) (Entry[K, V], error) {
	return l.pop(ctx, backend.Back)
}

func (l *List[K, V]) pop(ctx context.Context, end backend.End) (Entry[K, V], error) {
	if err := l.bytes.Writable(); err != nil {
		return Entry[K, V]{}, err
	}
	c := l.keyed.Begin()
	defer c.End()
	for {
		item, err := l.bytes.Peek(ctx, end)
		if err != nil {
			return Entry[K, V]{}, err
		}
		entry, err := decodeEntry(c, item)
		if err != nil {
			return entry, err
		}
		if taken, err := l.bytes.TakeIfStill(ctx, end, item); taken || err != nil {
			return typed.OrZero(entry, err)
		}
	}
}

// Retain removes the entries for which keep returns false, from front to back.
// Each removal is a commit of its own, so for all or none, call it within a
// transaction. If an entry changes while keep runs, keep is asked again. Retain
// stops at the first error.
func (l *List[K, V]) Retain(ctx context.Context, keep func(K, V) bool) error {
	if keep == nil {
		return l.keyed.Invalid("the function is nil")
	}
	if err := l.bytes.Writable(); err != nil {
		return err
	}
	c := l.keyed.Begin()
	defer c.End()
	for item, err := range l.bytes.Walk(ctx, backend.Back) {
		if err != nil {
			return err
		}
		err = backend.Modify(ctx, l.keyed.Store, l.bytes, &c.Stored, item.Key, func(old backend.Value) (backend.Value, bool, error) {
			if err := l.keyed.Check(ctx); err != nil || !old.Present {
				return backend.Value{}, false, err
			}
			key, value, err := c.Decode(item.Key, old.Bytes)
			return backend.Value{}, err == nil && !keep(key, value), err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// Len returns the number of entries.
func (l *List[K, V]) Len(ctx context.Context) (int, error) {
	return l.bytes.Len(ctx)
}

// All yields the entries from front to back. You may write while you iterate: each
// entry that you do not delete is seen exactly once, and new ones
// are not seen. If SetBack moves an entry before its turn, it comes
// last. One that is damaged or does not decode is yielded as an error, and the
// loop may go on.
func (l *List[K, V]) All(ctx context.Context) iter.Seq2[Entry[K, V], error] {
	return typed.Decoded(ctx, l.keyed.Codecs, l.bytes.Walk(ctx, backend.Back), decodeEntry)
}

// Backward is All from back to front.
func (l *List[K, V]) Backward(ctx context.Context) iter.Seq2[Entry[K, V], error] {
	return typed.Decoded(ctx, l.keyed.Codecs, l.bytes.Walk(ctx, backend.Front), decodeEntry)
}

// Clear removes every entry, atomically.
func (l *List[K, V]) Clear(ctx context.Context) error { return l.bytes.Clear(ctx) }

func decodeEntry[K comparable, V any](c *typed.Call[K, V], item backend.Item) (Entry[K, V], error) {
	key, value, err := c.Decode(item.Key, item.Value)
	return Entry[K, V]{key, value}, err
}
