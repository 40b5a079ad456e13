package cache

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/codec"
	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/typed"
)

// stallTime is how long a load without a LoadTimeout has its key to itself.
const stallTime = time.Minute

// maxRefreshPause is the longest wait between a refresh that has failed and the next.
const maxRefreshPause = 10 * time.Second

// GetOrLoad returns a key's value. If that is missing or does not decode, it stores
// and returns what load returns.
//
// All who miss during a load get its result. An error from load is returned as it
// is and not cached, and a panic becomes an error. The load's context has the first
// caller's values, and ends when every caller has given up, or after LoadTimeout.
// The next caller then starts another load, even if this one has not returned.
//
// A Set, Delete or Clear during the load wins: the loaded value is then not stored.
// Nor is one above MaxBytes, which is returned all the same.
//
// A loader may call GetOrLoad with its own context. If that would make it wait for
// itself, even through other loaders, the call gives [io/fs.ErrInvalid].
func (c *Cache[K, V]) GetOrLoad(ctx context.Context, key K, load func(context.Context, K) (V, error)) (value V, err error) {
	if load == nil {
		return value, c.codecs.Invalid("the loader is nil")
	}
	call := c.codecs.Begin()
	defer call.End()
	if err := call.Prepare(ctx, key); err != nil {
		return value, err
	}
	var expires int64
	if call.Stored, expires, err = c.bytes.Get(ctx, call.Stored[:0], call.Key); err == nil {
		value, err = call.DecodeValue(key, call.Stored)
	}
	if err == nil {
		if c.isDueForRefresh(expires) && !c.bytes.InTx() && c.bytes.Writable() == nil {
			l := loading[K, V]{c, key, string(call.Key), load, true}
			c.flights.ensure(l.encoded, func() *flight { return l.start(ctx) })
		}
		return value, nil
	}
	if canMend := errors.Is(err, codec.ErrDecode) && c.bytes.Writable() == nil; !canMend && !errors.Is(err, candy.ErrNotFound) {
		return value, err
	}
	loaded, err := loading[K, V]{c, key, string(call.Key), load, false}.run(ctx)
	if err != nil {
		return value, err
	}
	return call.DecodeValue(key, loaded)
}

func (c *Cache[K, V]) isDueForRefresh(expires int64) bool {
	return c.refreshAhead > 0 && expires != 0 && time.Until(time.Unix(0, expires)) <= c.refreshAhead
}

// loading is a GetOrLoad that needs its loader.
type loading[K comparable, V any] struct {
	*Cache[K, V]
	key       K
	encoded   string
	loader    func(context.Context, K) (V, error)
	isRefresh bool // its caller has the old value, and does not wait
}

// run returns the key's encoded value, which other callers may share.
func (l loading[K, V]) run(ctx context.Context) ([]byte, error) {
	if err := l.bytes.Writable(); err != nil {
		return nil, err
	}
	if !l.bytes.InTx() {
		return l.await(ctx)
	}
	// What a transaction loads is its own until it commits, so it shares no flight.
	limited, cancel := l.withLoadTimeout(ctx)
	defer cancel()
	value, err := l.callLoader(limited)
	if err == nil && l.bounds.Admit([]byte(l.encoded), value) {
		err = l.bytes.Set(context.WithoutCancel(ctx), []byte(l.encoded), value, l.ttl, l.bounds)
	}
	return value, err
}

func (l loading[K, V]) withLoadTimeout(ctx context.Context) (context.Context, context.CancelFunc) {
	if l.loadTimeout == 0 {
		return context.WithCancel(ctx)
	}
	return context.WithTimeout(ctx, l.loadTimeout)
}

func (l loading[K, V]) await(ctx context.Context) ([]byte, error) {
	for {
		f, joined := l.flights.join(l.encoded, func() *flight { return l.start(ctx) })
		if !joined {
			if err := l.waitFor(ctx, f, time.After(time.Until(f.stalls))); err != nil {
				return nil, err
			}
			continue
		}
		err := l.waitFor(ctx, f, nil)
		switch r := l.flights.leave(f, 1); {
		case err != nil:
			return nil, err
		case r != nil:
			return r.value, r.err
		}
		return nil, l.bytes.Wrap(cmp.Or(l.codecs.Store.Err(), fmt.Errorf("the load of key %s timed out: %w", typed.Show(l.key), context.DeadlineExceeded)))
	}
}

// waitFor returns nil when a flight ends, or at the limit.
func (l loading[K, V]) waitFor(ctx context.Context, f *flight, limit <-chan time.Time) error {
	end, ok := beginWait(ctx, f)
	if !ok {
		return l.codecs.Invalid("the load of key %s would wait for itself", typed.Show(l.key))
	}
	defer end()
	select {
	case <-f.ctx.Done():
	case <-limit:
	case <-ctx.Done():
		return l.bytes.Wrap(ctx.Err())
	case <-l.codecs.Store.Context().Done():
		return l.bytes.Wrap(l.codecs.Store.Err())
	}
	return nil
}

// start runs a load on a goroutine of its own. It keeps the caller's values, and outlives the caller.
func (l loading[K, V]) start(ctx context.Context) *flight {
	f := &flight{key: l.encoded, load: l.bytes.BeginLoad(l.encoded), stalls: time.Now().Add(cmp.Or(l.loadTimeout, stallTime))}
	f.ctx, f.cancel = l.withLoadTimeout(context.WithValue(context.WithoutCancel(ctx), flightKey{}, f))
	go l.fly(f)
	return f
}

func (l loading[K, V]) fly(f *flight) {
	if l.isRefresh { // It may never have a caller whose leaving ends it. By then its entry has expired.
		giveUp := func() { l.flights.leave(f, 0) }
		defer time.AfterFunc(max(time.Until(f.stalls), l.refreshAhead), giveUp).Stop()
		defer context.AfterFunc(l.codecs.Store.Context(), giveUp)()
	}
	var r result
	returned := false
	defer func() {
		if cause := recover(); cause != nil {
			r.err = l.bytes.Wrap(fmt.Errorf("the codec %w: %v", errPanicked, cause))
		} else if !returned {
			r.err = l.bytes.Wrap(errors.New("the loader ended its goroutine"))
		}
		if l.isRefresh && r.err != nil {
			l.flights.pauseRefreshes(f.key, min(l.refreshAhead/10, maxRefreshPause))
		}
		l.flights.finish(f, r)
		if f.load.End(); l.isRefresh && r.err != nil {
			l.logFailedRefresh(r.err)
		}
	}()
	r.value, r.err = l.loadAndSet(f.ctx, f.load)
	returned = true
}

func (l loading[K, V]) logFailedRefresh(err error) {
	logger := l.codecs.Store.Logger()
	if errors.Is(err, errPanicked) {
		logger = backend.BugLogger(l.codecs.Store)
	}
	logger.Warn("a refresh failed", "cache", l.bytes.Name(), "error", err)
}

func (l loading[K, V]) loadAndSet(ctx context.Context, load backend.Load) ([]byte, error) {
	lasting := context.WithoutCancel(ctx) // A value that has been loaded is worth storing.
	// The key may have been set between the caller's look and the start of the flight.
	if current, err := load.Current(lasting); err != nil || l.isGood(current) {
		return current.Bytes, err
	}
	value, err := l.callLoader(ctx)
	if err == nil && l.bounds.Admit([]byte(l.encoded), value) {
		err = load.Set(lasting, value, l.ttl, l.bounds)
	}
	if err == nil && load.IsOvertaken() {
		if newer, err := load.Current(lasting); err == nil && l.isGood(newer) {
			return newer.Bytes, nil
		}
	}
	return value, err
}

// isGood reports whether a stored value makes the load needless.
func (l loading[K, V]) isGood(stored backend.Value) bool {
	if !stored.Present || l.isRefresh && l.isDueForRefresh(stored.Expires) {
		return false
	}
	_, err := l.codecs.DecodeValue(l.key, stored.Bytes, new(V))
	return err == nil
}

var errPanicked = errors.New("panicked")

// callLoader turns a panic into an error. On the goroutine of a flight it would end the program.
func (l loading[K, V]) callLoader(ctx context.Context) (_ []byte, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = l.bytes.Wrap(fmt.Errorf("the loader %w: %v", errPanicked, cause))
		}
	}()
	l.flights.loads.Add(1)
	loaded, err := l.loader(ctx, l.key)
	if err != nil {
		return nil, err
	}
	return l.codecs.Encode(context.WithoutCancel(ctx), nil, loaded)
}
