// Package cache is a map of bytes with expiry and bounds.
//
// The structure's namespace holds the entries as they are, so a hit is one read
// without a lock. The auxiliary one holds their number and size, and every commit keeps
// that true.
package cache

import (
	"context"
	"iter"
	"math"
	"sync/atomic"
	"time"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/engine"
	"github.com/candystore/candystore/internal/local/record"
)

type cache struct {
	engine.Space
	*Shared
}

// Shared is what all handles on one cache have in common.
type Shared struct {
	expiring   atomic.Bool // a lookup has met an expiry, so the next will want the time
	popularity sketch
	loads      backend.Loads

	evictions atomic.Int64
	lookups   [1 << stripeBits]struct {
		_            [48]byte // Keeps each stripe on a cache line of its own.
		hits, misses atomic.Int64
	}
}

const stripeBits = 4

// New returns the cache of a space.
func New(sp engine.Space, shared *Shared) backend.Cache { return &cache{sp, shared} }

func (c *cache) In(tx backend.Tx) backend.Structure {
	return &cache{c.Space.In(record.TxOf(tx)), c.Shared}
}

// totals counts the entries, and the bytes of their keys and values.
type totals struct{ entries, bytes int64 }

var totalsName = record.Name{Tag: 'm'}

func loadTotals(e engine.Editor) (t totals, err error) {
	_, err = totalsName.GetInts(e.Auxiliary(), &t.entries, &t.bytes)
	return t, err
}

// count adds an entry to the totals, or with sign -1 takes it away.
func (t *totals) count(sign int64, key []byte, info engine.Info) {
	if info.Present {
		t.entries += sign
		t.bytes += sign * int64(len(key)+info.Size)
	}
}

func (t totals) save(e engine.Editor) {
	if t.entries == 0 {
		t.bytes = 0 // A damaged entry of unknown size may have left a remainder.
	}
	totalsName.PutInts(e.Auxiliary(), &t.entries, &t.bytes)
}

// write gives a key a value or none, and keeps the totals true.
func write(e engine.Editor, key []byte, v engine.Value) error {
	old, err := e.Stat(key)
	if err != nil || !old.Present && !v.Present {
		return err
	}
	before, err := loadTotals(e)
	if err != nil {
		return err
	}
	after := before
	after.count(-1, key, old)
	after.count(1, key, engine.Info{Present: v.Present, Size: len(v.Bytes)})
	if after != before {
		after.save(e)
	}
	if v.Present {
		e.PutExpiring(key, v.Bytes, v.Expires)
	} else {
		e.Delete(key)
	}
	return nil
}

// Expire removes an entry whose time is up. It serves as engine.Environment.Expire.
func Expire(e engine.Editor, key []byte) error { return write(e, key, engine.Value{}) }

// expiryAfter returns the expiry of an entry that is to live for ttl from now.
func expiryAfter(ttl time.Duration) int64 {
	if ttl == 0 {
		return 0
	}
	now := time.Now().UnixNano()
	return now + min(int64(ttl), math.MaxInt64-now)
}

func (c *cache) expired(expires int64) bool { return expires != 0 && expires <= c.Now().UnixNano() }

func (c *cache) Get(ctx context.Context, dst, key []byte) (value []byte, expires int64, err error) {
	// The sketch's word and the clock are fetched while the index's row is on its way.
	hash := c.Prefetch(key)
	c.popularity.prefetch(hash)
	stripe := &c.lookups[engine.Stripe(stripeBits)]
	var now int64
	if c.expiring.Load() {
		now = c.Now().UnixNano()
	}
	if value, expires, err = record.Load(ctx, c.Space, dst, key); expires != 0 && now == 0 {
		c.expiring.Store(true)
		now = c.Now().UnixNano()
	}
	if expires != 0 && expires <= now {
		err = c.NotFound()
	}
	if err != nil {
		stripe.misses.Add(1)
		return dst, 0, err
	}
	stripe.hits.Add(1)
	c.popularity.add(hash)
	return value, expires, nil
}

func (c *cache) Set(ctx context.Context, key, value []byte, ttl time.Duration, bounds backend.Bounds) error {
	return c.set(ctx, key, value, expiryAfter(ttl), bounds, nil)
}

func (c *cache) SetUntil(ctx context.Context, e backend.Entry) error {
	return c.set(ctx, e.Key, e.Value, e.Expires, backend.Bounds{}, nil)
}

// set is Set. If a load asks for it, it does nothing once another write has come first.
func (c *cache) set(ctx context.Context, key, value []byte, expires int64, bounds backend.Bounds, by *backend.Watch) error {
	size := len(key) + len(value)
	if err := bounds.Check(key, value); err != nil {
		return c.Wrap(err)
	}
	kept, next := record.Keep(c.Space, key), engine.Value{Bytes: record.Keep(c.Space, value), Present: true, Expires: expires}
	return record.Apply(ctx, c.Space, size, func(e engine.Editor) error {
		if by != nil && by.IsOvertaken() {
			return nil
		}
		e.AtCommit(func() error {
			c.loads.Overtake(kept, by)
			return c.makeRoom(e, bounds, engine.Some(kept), math.MaxInt)
		})
		return write(e, kept, next)
	})
}

func (c *cache) Touch(ctx context.Context, key []byte, ttl time.Duration) error {
	if err := engine.CheckSizes(key, nil); err != nil {
		return c.Wrap(err)
	}
	kept, expires := record.Keep(c.Space, key), expiryAfter(ttl)
	found, err := record.Write(ctx, c.Space, len(key), func(e engine.Editor) (bool, error) {
		v, err := e.Load(kept)
		if err != nil || !v.Present || c.expired(v.Expires) {
			return false, err
		}
		e.PutExpiring(kept, v.Bytes, expires)
		return true, nil
	})
	if err == nil && !found {
		return c.NotFound()
	}
	return err
}

func (c *cache) Delete(ctx context.Context, key []byte) error {
	if err := engine.CheckSizes(key, nil); err != nil {
		return c.Wrap(err)
	}
	kept := record.Keep(c.Space, key)
	return record.Apply(ctx, c.Space, len(key), func(e engine.Editor) error {
		e.AtCommit(func() error {
			c.loads.Overtake(kept, nil)
			return nil
		})
		return write(e, kept, engine.Value{})
	})
}

func (c *cache) Clear(ctx context.Context) error {
	return record.Apply(ctx, c.Space, 0, func(e engine.Editor) error {
		e.AtCommit(func() error {
			c.loads.OvertakeAll()
			return nil
		})
		t, err := loadTotals(e)
		if t.entries > 0 {
			e.Clear()
			totals{}.save(e)
		}
		return err
	})
}

// Len counts expired entries until they are swept.
func (c *cache) Len(ctx context.Context) (int, error) {
	return record.Read(ctx, c.Space, func(e engine.Editor) (int, error) {
		t, err := loadTotals(e)
		return int(t.entries), err
	})
}

func (c *cache) All(context.Context) iter.Seq2[engine.Entry, error] {
	return func(yield func(engine.Entry, error) bool) {
		for e, err := range c.Space.All() {
			if (err != nil || !c.expired(e.Expires)) && !yield(e, err) {
				return
			}
		}
	}
}

func (c *cache) Values(ctx context.Context) iter.Seq2[[]byte, error] {
	return record.Values(c.All(ctx), func(e engine.Entry) ([]byte, bool) { return e.Value, true })
}

func (c *cache) Stats() backend.CacheStats {
	t, _ := record.Read(context.Background(), c.Outside(), loadTotals) // A closed store has no bytes.
	stats := backend.CacheStats{Evictions: c.evictions.Load(), Bytes: t.bytes}
	for i := range c.lookups {
		stats.Hits += c.lookups[i].hits.Load()
		stats.Misses += c.lookups[i].misses.Load()
	}
	return stats
}
