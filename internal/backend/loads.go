package backend

import (
	"slices"
	"sync"
	"sync/atomic"
)

// Loads has those of one cache that are under way in this process. It calls nothing while it holds its lock.
type Loads struct {
	mu    sync.Mutex
	byKey map[string][]*Watch // oldest first
}

// Watch is the part of a [Load] that hears of this process's writes.
type Watch struct {
	Key       string
	loads     *Loads
	overtaken atomic.Bool
}

// Begin starts watching a key.
func (ls *Loads) Begin(key string) *Watch {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	if ls.byKey == nil {
		ls.byKey = map[string][]*Watch{}
	}
	w := &Watch{Key: key, loads: ls}
	ls.byKey[key] = append(ls.byKey[key], w)
	return w
}

// Overtake marks a key's loads. If one of them makes the write, it marks only those that began earlier.
func (ls *Loads) Overtake(key []byte, by *Watch) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	for _, w := range ls.byKey[string(key)] {
		if w == by {
			break
		}
		w.MarkOvertaken()
	}
}

// OvertakeAll marks those of every key.
func (ls *Loads) OvertakeAll() {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	for _, all := range ls.byKey {
		for _, w := range all {
			w.MarkOvertaken()
		}
	}
}

// MarkOvertaken notes a write to the key.
func (w *Watch) MarkOvertaken() { w.overtaken.Store(true) }

// IsOvertaken is as on [Load].
func (w *Watch) IsOvertaken() bool { return w.overtaken.Load() }

// End is as on [Load].
func (w *Watch) End() {
	ls := w.loads
	ls.mu.Lock()
	defer ls.mu.Unlock()
	if ls.byKey[w.Key] = slices.DeleteFunc(ls.byKey[w.Key], func(other *Watch) bool { return other == w }); len(ls.byKey[w.Key]) == 0 {
		delete(ls.byKey, w.Key)
	}
}
