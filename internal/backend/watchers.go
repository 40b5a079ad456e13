package backend

import "sync"

// Watchers is those in this process who want to hear of one queue's removals.
type Watchers struct {
	mu  sync.Mutex
	all map[*watcher]struct{}
}

type watcher struct {
	isDead  bool
	removed func(id int64)
}

// Add is [Queue.WatchRemovals], for the queue or its dead letters.
func (ws *Watchers) Add(isDead bool, fn func(id int64)) (stop func()) {
	w := &watcher{isDead, fn}
	ws.mu.Lock()
	defer ws.mu.Unlock()
	if ws.all == nil {
		ws.all = map[*watcher]struct{}{}
	}
	ws.all[w] = struct{}{}
	return func() {
		ws.mu.Lock()
		defer ws.mu.Unlock()
		delete(ws.all, w)
	}
}

// Tell calls their functions.
func (ws *Watchers) Tell(isDead bool, id int64) {
	ws.mu.Lock()
	defer ws.mu.Unlock()
	for w := range ws.all {
		if w.isDead == isDead {
			w.removed(id)
		}
	}
}
