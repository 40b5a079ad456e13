package cache

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/engine"
	"github.com/candystore/candystore/internal/local/record"
)

// load is a [backend.Load].
type load struct {
	cache     *cache
	key       string
	overtaken atomic.Bool
}

// loads is those under way. Its lock comes after the writer's.
type loads struct {
	mu    sync.Mutex
	byKey map[string][]*load // oldest first
}

// overtake marks a key's loads. If one of them makes the write, it marks only those that began earlier.
func (ls *loads) overtake(key []byte, by *load) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	for _, l := range ls.byKey[string(key)] {
		if l == by {
			break
		}
		l.overtaken.Store(true)
	}
}

func (ls *loads) overtakeAll() {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	for _, all := range ls.byKey {
		for _, l := range all {
			l.overtaken.Store(true)
		}
	}
}

func (c *cache) BeginLoad(key string) backend.Load {
	c.loads.mu.Lock()
	defer c.loads.mu.Unlock()
	if c.loads.byKey == nil {
		c.loads.byKey = map[string][]*load{}
	}
	l := &load{cache: c, key: key}
	c.loads.byKey[key] = append(c.loads.byKey[key], l)
	return l
}

func (l *load) End() {
	ls := &l.cache.loads
	ls.mu.Lock()
	defer ls.mu.Unlock()
	if ls.byKey[l.key] = slices.DeleteFunc(ls.byKey[l.key], func(other *load) bool { return other == l }); len(ls.byKey[l.key]) == 0 {
		delete(ls.byKey, l.key)
	}
}

func (l *load) IsOvertaken() bool { return l.overtaken.Load() }

// Current takes the writer's lock. Only that shows a Set which has looked for loads but is not yet visible.
func (l *load) Current(ctx context.Context) (engine.Value, error) {
	v, err := record.Read(ctx, l.cache.Space, func(e engine.Editor) (engine.Value, error) { return e.Load([]byte(l.key)) })
	if l.cache.expired(v.Expires) {
		v = engine.Value{}
	}
	return v, err
}

func (l *load) Set(ctx context.Context, value []byte, ttl time.Duration, bounds backend.Bounds) error {
	return l.cache.set(ctx, []byte(l.key), value, ttl, bounds, l)
}
