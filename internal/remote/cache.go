package remote

import (
	"cmp"
	"context"
	"iter"
	"sync/atomic"
	"time"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/remote/frame"
)

type cache struct{ structure }

type cacheWrite struct {
	Key, Value []byte
	TTL        time.Duration
	Bounds     backend.Bounds
}

// cacheVerb refuses what the typed layer would have.
func cacheVerb[T any](name string, write func(T, context.Context, cacheWrite) error) verb[cacheWrite, none] {
	return define(name, writes, func(c *serverCall, on T, w cacheWrite) (none, error) {
		if min(int64(w.TTL), w.Bounds.Entries, w.Bounds.Bytes) < 0 {
			return none{}, c.invalid("a TTL or a bound is negative")
		}
		return none{}, write(on, c.ctx, w)
	})
}

var (
	cacheGetVerb = method("Cache.Get", looksUp, func(c backend.Cache, ctx context.Context, key []byte) (v backend.Value, err error) {
		v.Bytes, v.Expires, err = c.Get(ctx, nil, key)
		return v, err
	})
	cacheSetVerb = cacheVerb("Cache.Set", func(c backend.Cache, ctx context.Context, w cacheWrite) error {
		return c.Set(ctx, w.Key, w.Value, w.TTL, w.Bounds)
	})
	touchVerb       = cacheVerb("Cache.Touch", func(c backend.Cache, ctx context.Context, w cacheWrite) error { return c.Touch(ctx, w.Key, w.TTL) })
	trimVerb        = cacheVerb("Cache.Trim", func(c backend.Cache, ctx context.Context, w cacheWrite) error { return c.Trim(ctx, w.Bounds) })
	setUntilVerb    = action("Cache.SetUntil", writes, backend.Cache.SetUntil)
	cacheDeleteVerb = action("Cache.Delete", writes, backend.Cache.Delete)
	cacheStatsVerb  = getter("Cache.Stats", reads, func(c backend.Cache, _ context.Context) (backend.CacheStats, error) { return c.Stats(), nil })
	cacheStream     = plainStream("Cache.All", backend.Cache.All)

	beginLoadVerb = define("Cache.BeginLoad", reads, func(c *serverCall, on backend.Cache, key string) (none, error) {
		if on.InTx() {
			return none{}, c.invalid("a load is no part of a transaction")
		}
		begun := on.BeginLoad(key)
		err := c.keep(begun)
		if err != nil {
			begun.End()
		}
		return none{}, err
	})
	currentVerb     = getter("Load.Current", reads, backend.Load.Current)
	isOvertakenVerb = getter("Load.IsOvertaken", looksUp, func(l backend.Load, _ context.Context) (bool, error) { return l.IsOvertaken(), nil })
	loadSetVerb     = cacheVerb("Load.Set", func(l backend.Load, ctx context.Context, w cacheWrite) error {
		return l.Set(ctx, w.Value, w.TTL, w.Bounds)
	})
)

func (c cache) In(tx backend.Tx) backend.Structure { return cache{c.within(tx)} }

func (c cache) Get(ctx context.Context, dst, key []byte) ([]byte, int64, error) {
	v, err := cacheGetVerb.call(ctx, c.target, key)
	return append(dst, v.Bytes...), v.Expires, err
}

func (c cache) Set(ctx context.Context, key, value []byte, ttl time.Duration, bounds backend.Bounds) error {
	return cacheSetVerb.do(ctx, c.target, cacheWrite{key, value, ttl, bounds})
}

func (c cache) SetUntil(ctx context.Context, e backend.Entry) error {
	return setUntilVerb.do(ctx, c.target, e)
}

func (c cache) Touch(ctx context.Context, key []byte, ttl time.Duration) error {
	return touchVerb.do(ctx, c.target, cacheWrite{Key: key, TTL: ttl})
}

func (c cache) Delete(ctx context.Context, key []byte) error {
	return cacheDeleteVerb.do(ctx, c.target, key)
}

func (c cache) Trim(ctx context.Context, bounds backend.Bounds) error {
	return trimVerb.do(ctx, c.target, cacheWrite{Bounds: bounds})
}

func (c cache) All(ctx context.Context) iter.Seq2[backend.Entry, error] {
	return cacheStream.all(ctx, c.target, none{}, c.readAhead(0))
}

func (c cache) Stats() backend.CacheStats {
	outside := c.target
	outside.tx = nil
	stats, _ := cacheStatsVerb.call(context.Background(), outside, none{}) // As in Client.Stats.
	return stats
}

func (c cache) BeginLoad(key string) backend.Load { return &load{cache: c, key: key} }

// load begins on the server with its first Current, since BeginLoad must not wait.
type load struct {
	cache cache
	key   string
	begun atomic.Pointer[target]
}

func (l *load) target(ctx context.Context) (target, error) {
	if t := l.begun.Load(); t != nil {
		return *t, nil
	}
	t := l.cache.target
	made, _, err := beginLoadVerb.create(ctx, t, l.key)
	if err == nil {
		t.handle = new(handle)
		t.handle.bound.Store(&made)
		l.begun.Store(&t)
	}
	return t, err
}

func (l *load) Current(ctx context.Context) (backend.Value, error) {
	t, err := l.target(ctx)
	if err != nil {
		return backend.Value{}, err
	}
	return currentVerb.call(ctx, t, none{})
}

// IsOvertaken assumes so if the owner does not say. It neither dials nor waits long, since its caller holds a lock.
func (l *load) IsOvertaken() bool {
	t := l.begun.Load()
	if t == nil {
		return false
	}
	ctx, cancel := context.WithTimeout(context.Background(), frame.Grace)
	defer cancel()
	if t.handle.bound.Load().session.ctx.Err() != nil {
		return true
	}
	is, err := isOvertakenVerb.call(ctx, *t, none{})
	return is || err != nil
}

// Set stores nothing once the session has broken, since a write may have come unseen.
func (l *load) Set(ctx context.Context, value []byte, ttl time.Duration, bounds backend.Bounds) error {
	t, err := l.target(ctx)
	if err != nil || t.handle.bound.Load().session.ctx.Err() != nil {
		return cmp.Or(err, t.Wrap(t.usable()))
	}
	return loadSetVerb.do(ctx, t, cacheWrite{Value: value, TTL: ttl, Bounds: bounds})
}

func (l *load) End() {
	if t := l.begun.Load(); t != nil {
		t.handle.bound.Load().release()
	}
}
