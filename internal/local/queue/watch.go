package queue

import "sync"

// watchers is those who want to hear of removals. Its lock comes after the writer's.
type watchers struct {
	mu  sync.Mutex
	all map[*watcher]struct{}
}

type watcher struct {
	isDead  bool
	removed func(id int64)
}

func (q *queue) WatchRemovals(fn func(id int64)) (stop func()) {
	ws, w := &q.watchers, &watcher{q.isDead, fn}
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

// announce tells of an item's removal when that commits, if somebody may be working on it.
func (ws *watchers) announce(s *state, it *item) {
	if it.flags&held == 0 {
		return
	}
	isDead, id := s.isDead, it.id
	s.AtCommit(func() error {
		ws.mu.Lock()
		defer ws.mu.Unlock()
		for w := range ws.all {
			if w.isDead == isDead {
				w.removed(id)
			}
		}
		return nil
	})
}
