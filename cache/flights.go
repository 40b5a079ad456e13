package cache

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/weakmap"
)

// flight is one load, which all who miss its key meanwhile share.
type flight struct {
	key    string
	load   backend.Load
	ctx    context.Context // the loader's; it ends with a result, a timeout or the last caller
	cancel context.CancelFunc
	stalls time.Time // from then on, new callers start another

	// These are under flights.mu.
	serial  int64
	callers int // a refresh starts with none
	result  *result

	waitsFor map[*flight]int // under cycles
}

type result struct {
	value []byte
	err   error
}

// flights is the loads of one cache, by all its handles in this process.
type flights struct {
	loads atomic.Int64 // calls of a loader

	mu     sync.Mutex
	serial int64
	byKey  map[string][]*flight // those whose results are wanted, oldest first; all but the last have stalled
	failed map[string]bool      // the keys whose refresh has failed lately
}

type cacheName struct {
	store backend.Store
	name  string
}

var flightsOf weakmap.Map[cacheName, flights]

// join returns a key's flight, after calling start if there was none. If a write has overtaken
// that flight, its result is not for this caller, who is to wait for its end and try again.
func (fs *flights) join(key string, start func() *flight) (f *flight, joined bool) {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	if f = fs.current(key); f == nil {
		f = fs.add(start())
	} else if f.load.IsOvertaken() {
		return f, false
	}
	f.callers++
	return f, true
}

// ensure is join for a refresh, which waits for nothing.
func (fs *flights) ensure(key string, start func() *flight) {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	if !fs.failed[key] && fs.current(key) == nil {
		fs.add(start())
	}
}

// pauseRefreshes keeps a source that is down from being asked again at every hit.
func (fs *flights) pauseRefreshes(key string, d time.Duration) {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	if fs.failed == nil {
		fs.failed = map[string]bool{}
	}
	fs.failed[key] = true
	time.AfterFunc(d, func() {
		fs.mu.Lock()
		defer fs.mu.Unlock()
		delete(fs.failed, key)
	})
}

// current returns the flight that keeps another of its key from starting, if there is one.
func (fs *flights) current(key string) *flight {
	all := fs.byKey[key]
	if len(all) == 0 {
		return nil
	}
	f := all[len(all)-1]
	switch {
	case f.callers == 0 && f.load.IsOvertaken():
		fs.drop(f)
		return nil
	case f.ctx.Err() != nil || !time.Now().Before(f.stalls):
		return nil
	}
	return f
}

func (fs *flights) add(f *flight) *flight {
	if fs.byKey == nil {
		fs.byKey = map[string][]*flight{}
	}
	fs.serial++
	f.serial, fs.byKey[f.key] = fs.serial, append(fs.byKey[f.key], f)
	return f
}

// drop ends a flight's context, and frees its key whether or not the loader returns.
func (fs *flights) drop(f *flight) {
	f.cancel()
	if fs.byKey[f.key] = slices.DeleteFunc(fs.byKey[f.key], func(other *flight) bool { return other == f }); len(fs.byKey[f.key]) == 0 {
		delete(fs.byKey, f.key)
	}
}

// leave takes that many callers from a flight, and drops it if none is left. It returns the result so far.
func (fs *flights) leave(f *flight, callers int) *result {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	if f.callers -= callers; f.callers == 0 {
		fs.drop(f)
	}
	return f.result
}

// finish gives a result to a flight's callers. A value also serves those who wait for a stalled one.
func (fs *flights) finish(f *flight, r result) {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	for _, other := range slices.Clone(fs.byKey[f.key]) {
		if other == f || r.err == nil && other.serial < f.serial {
			if other.ctx.Err() == nil {
				other.result = &r
			}
			fs.drop(other)
		}
	}
}
