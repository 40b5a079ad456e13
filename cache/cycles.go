package cache

import (
	"context"
	"sync"
)

// A loader may call GetOrLoad, on any cache. Loaders that wait for each other in a circle would
// each count as the other's caller, and so outlast all real ones. The wait that would close
// such a circle is refused.

// cycles guards the waitsFor of all flights. Only a call from within a loader takes it.
var cycles sync.Mutex

// flightKey finds a loader's flight in its context.
type flightKey struct{}

// beginWait notes that the loader whose context this is, if any, waits for a flight until
// end is called. It fails if that flight is waiting for the loader.
func beginWait(ctx context.Context, f *flight) (end func(), ok bool) {
	waiter, isLoader := ctx.Value(flightKey{}).(*flight)
	if !isLoader {
		return func() {}, true
	}
	cycles.Lock()
	defer cycles.Unlock()
	if f.reaches(waiter, map[*flight]bool{}) {
		return nil, false
	}
	if waiter.waitsFor == nil {
		waiter.waitsFor = map[*flight]int{}
	}
	waiter.waitsFor[f]++
	return func() {
		cycles.Lock()
		defer cycles.Unlock()
		if waiter.waitsFor[f]--; waiter.waitsFor[f] == 0 {
			delete(waiter.waitsFor, f)
		}
	}, true
}

func (f *flight) reaches(target *flight, seen map[*flight]bool) bool {
	seen[f] = true
	for next := range f.waitsFor {
		if !seen[next] && next.reaches(target, seen) {
			return true
		}
	}
	return f == target
}
