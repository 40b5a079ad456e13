// Package cache stores typed values that may expire or be evicted.
//
// A [Cache] outlives the process, and may be far larger than memory. Expiry is
// absolute, so it survives restarts, and expired entries are swept in the
// background whether or not the cache is open. Over its bounds, a cache evicts
// those of its own entries that were used least.
package cache

import (
	"context"
	"iter"
	"time"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/codec"
	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/typed"
)

// Options configures a handle on a cache. They are not stored. Nil means the defaults.
type Options[K comparable, V any] struct {
	// Keys must give equal keys equal bytes. The default is [codec.Key].
	Keys codec.Codec[K]
	// Values defaults to [codec.Msgpack].
	Values codec.Codec[V]
	// TTL is how long the entries of Set and GetOrLoad live. By default they never expire.
	TTL time.Duration
	// MaxEntries bounds the number of entries. By default there is no bound.
	MaxEntries int
	// MaxBytes bounds the encoded keys and values. Setting one entry above it
	// gives [candy.ErrTooLarge] and evicts nothing. By default there is no bound.
	MaxBytes int64
	// LoadTimeout ends a load's context, and fails those who wait for it. By default a load
	// may take any time, but after a minute new callers start another.
	LoadTimeout time.Duration
	// RefreshAhead keeps entries that are in use from expiring. A GetOrLoad this close to an
	// expiry returns the value at once, and starts one load behind it. By default none does.
	RefreshAhead time.Duration
}

// Entry is a key, its value and its expiry.
type Entry[K comparable, V any] struct {
	Key     K
	Value   V
	Expires time.Time // in UTC; zero for never
}

// Stats describes a cache. All handles that are open on it share the counters.
type Stats struct {
	Hits, Misses int64
	Loads        int64 // calls of a loader
	Evictions    int64 // for the sake of the bounds, not for expiry
	Bytes        int64 // of the encoded keys and values stored now
}

// Cache is a persistent cache from K to V. It is safe for concurrent use, and
// needs no closing. Every write is one atomic commit, its evictions included.
type Cache[K comparable, V any] struct {
	codecs  *typed.Codecs[K, V]
	bytes   backend.Cache
	flights *flights
	bounds  backend.Bounds

	ttl, loadTimeout, refreshAhead time.Duration
}

// Open returns the cache of that name, creating it if need be, and evicts what
// exceeds its bounds. It gives [candy.ErrMismatch] if the name belongs to another
// kind of structure, or to a cache whose keys encode differently.
func Open[K comparable, V any](db *candy.DB, name string, opts *Options[K, V]) (*Cache[K, V], error) {
	if opts == nil {
		opts = &Options[K, V]{}
	}
	switch {
	case opts.TTL < 0:
		return nil, typed.BadOption(backend.CacheKind, name, "TTL")
	case opts.MaxEntries < 0:
		return nil, typed.BadOption(backend.CacheKind, name, "MaxEntries")
	case opts.MaxBytes < 0:
		return nil, typed.BadOption(backend.CacheKind, name, "MaxBytes")
	case opts.LoadTimeout < 0:
		return nil, typed.BadOption(backend.CacheKind, name, "LoadTimeout")
	case opts.RefreshAhead < 0:
		return nil, typed.BadOption(backend.CacheKind, name, "RefreshAhead")
	}
	bytes, codecs, err := typed.Open[backend.Cache](backend.Held[backend.Store](db), backend.CacheKind, name, opts.Keys, opts.Values)
	if err != nil {
		return nil, err
	}
	bounds := backend.Bounds{Entries: int64(opts.MaxEntries), Bytes: opts.MaxBytes}
	if err := bytes.Trim(context.Background(), bounds); err != nil {
		return nil, err
	}
	return &Cache[K, V]{codecs, bytes, flightsOf.Get(cacheName{codecs.Store, name}), bounds, opts.TTL, opts.LoadTimeout, opts.RefreshAhead}, nil
}

// WithTx returns the cache within a transaction of the same DB. That handle is
// not for concurrent use, and ends with the transaction. Evictions happen at
// commit, and GetOrLoad runs its loader without waiting for anybody else's.
func (c *Cache[K, V]) WithTx(tx *candy.Tx) *Cache[K, V] {
	within := *c
	within.bytes = backend.In(c.bytes, backend.Held[backend.Tx](tx))
	return &within
}

// Get returns a key's value. A miss is [candy.ErrNotFound].
func (c *Cache[K, V]) Get(ctx context.Context, key K) (V, error) {
	value, _, err := c.get(ctx, key)
	return value, err
}

// GetEntry is Get, and also tells when the entry expires.
func (c *Cache[K, V]) GetEntry(ctx context.Context, key K) (Entry[K, V], error) {
	value, expires, err := c.get(ctx, key)
	if err != nil {
		return Entry[K, V]{}, err
	}
	return Entry[K, V]{key, value, typed.TimeOf(expires)}, nil
}

func (c *Cache[K, V]) get(ctx context.Context, key K) (value V, expires int64, err error) {
	call := c.codecs.Begin()
	defer call.End()
	if err := call.Prepare(ctx, key); err != nil {
		return value, 0, err
	}
	if call.Stored, expires, err = c.bytes.Get(ctx, call.Stored[:0], call.Key); err == nil {
		value, err = call.DecodeValue(key, call.Stored)
	}
	return value, expires, err
}

// Set stores an entry that lives for the TTL of the options.
func (c *Cache[K, V]) Set(ctx context.Context, key K, value V) error {
	return c.SetTTL(ctx, key, value, c.ttl)
}

// SetTTL stores an entry that lives for ttl from now. Zero means for ever, and
// less is an error.
func (c *Cache[K, V]) SetTTL(ctx context.Context, key K, value V, ttl time.Duration) error {
	if ttl < 0 {
		return c.codecs.Invalid("the TTL is %v", ttl)
	}
	call := c.codecs.Begin()
	defer call.End()
	if err := call.PrepareBoth(ctx, key, value); err != nil {
		return err
	}
	return c.bytes.Set(ctx, call.Key, call.Value, ttl, c.bounds)
}

// Touch lets an entry live for ttl from now, as in SetTTL, or gives [candy.ErrNotFound].
func (c *Cache[K, V]) Touch(ctx context.Context, key K, ttl time.Duration) error {
	if ttl < 0 {
		return c.codecs.Invalid("the TTL is %v", ttl)
	}
	call := c.codecs.Begin()
	defer call.End()
	if err := call.Prepare(ctx, key); err != nil {
		return err
	}
	return c.bytes.Touch(ctx, call.Key, ttl)
}

// Delete removes a key. A missing key is no error.
func (c *Cache[K, V]) Delete(ctx context.Context, key K) error {
	call := c.codecs.Begin()
	defer call.End()
	if err := call.Prepare(ctx, key); err != nil {
		return err
	}
	return c.bytes.Delete(ctx, call.Key)
}

// Len returns the number of entries, in constant time. It counts those that have
// expired until they are swept.
func (c *Cache[K, V]) Len(ctx context.Context) (int, error) {
	return c.bytes.Len(ctx)
}

// All yields the entries that have not expired, in no particular order, and does
// not count as using them. You may write while you iterate: each entry that stays is
// seen exactly once, and new ones may or may not be. One that is damaged or
// does not decode is yielded as an error, and the loop may go on.
func (c *Cache[K, V]) All(ctx context.Context) iter.Seq2[Entry[K, V], error] {
	return typed.Decoded(ctx, c.codecs, c.bytes.All(ctx), func(call *typed.Call[K, V], e backend.Entry) (Entry[K, V], error) {
		key, value, err := call.Decode(e.Key, e.Value)
		return Entry[K, V]{key, value, typed.TimeOf(e.Expires)}, err
	})
}

// Stats returns the cache's current figures.
func (c *Cache[K, V]) Stats() Stats {
	s := c.bytes.Stats()
	return Stats{Hits: s.Hits, Misses: s.Misses, Loads: c.flights.loads.Load(), Evictions: s.Evictions, Bytes: s.Bytes}
}

// Clear removes every entry, atomically.
func (c *Cache[K, V]) Clear(ctx context.Context) error { return c.bytes.Clear(ctx) }
