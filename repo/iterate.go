package repo

import (
	"context"
	"iter"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/typed"
)

// All yields the entries, in no particular order. You may write while you iterate: each
// entry that you do not delete is seen exactly once, and new ones may or may not be.
// One that is damaged or does not decode is yielded as an error, with its key if
// that is readable, and the loop may go on.
//
// This is no snapshot: each entry is read when its turn comes. For one moment's
// state, loop inside [candy.DB.View].
func (r *Repo[K, V]) All(ctx context.Context) iter.Seq2[Entry[K, V], error] {
	return typed.Decoded(ctx, r.keyed.Codecs, r.bytes.All(ctx), decodeEntry)
}

// Keys is like All, but decodes no values.
func (r *Repo[K, V]) Keys(ctx context.Context) iter.Seq2[K, error] {
	return typed.Decoded(ctx, r.keyed.Codecs, r.bytes.Keys(ctx), func(c *typed.Call[K, V], e backend.Entry) (K, error) {
		return c.DecodeKey(e.Key)
	})
}

// Scan returns a page of about n entries, and the cursor of the next page. The
// first cursor is 0, and next is 0 again at the end. A cursor stays good across
// restarts.
//
// If some entries of the page cannot be read, Scan returns the others and a next
// cursor that lies past them all, along with the error.
func (r *Repo[K, V]) Scan(ctx context.Context, cursor uint64, n int) (page []Entry[K, V], next uint64, err error) {
	if err := r.keyed.Check(ctx); err != nil {
		return nil, cursor, err
	}
	c := r.keyed.Begin()
	defer c.End()
	next, err = r.bytes.Scan(ctx, cursor, n, func(stored backend.Entry) error {
		entry, err := decodeEntry(c, stored)
		if err == nil {
			page = append(page, entry)
		}
		return err
	})
	return page, next, err
}

func decodeEntry[K comparable, V any](c *typed.Call[K, V], e backend.Entry) (Entry[K, V], error) {
	key, value, err := c.Decode(e.Key, e.Value)
	return Entry[K, V]{key, value}, err
}
