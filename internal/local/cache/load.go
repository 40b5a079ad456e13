package cache

import (
	"context"
	"time"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/engine"
	"github.com/candystore/candystore/internal/local/record"
)

// load is a [backend.Load].
type load struct {
	*backend.Watch
	cache *cache
}

func (c *cache) BeginLoad(key string) backend.Load { return load{c.loads.Begin(key), c} }

// Current takes the writer's lock. Only that shows a Set which has looked for loads but is not yet visible.
func (l load) Current(ctx context.Context) (engine.Value, error) {
	v, err := record.Read(ctx, l.cache.Space, func(e engine.Editor) (engine.Value, error) { return e.Load([]byte(l.Key)) })
	if l.cache.expired(v.Expires) {
		v = engine.Value{}
	}
	return v, err
}

func (l load) Set(ctx context.Context, value []byte, ttl time.Duration, bounds backend.Bounds) error {
	return l.cache.set(ctx, []byte(l.Key), value, expiryAfter(ttl), bounds, l.Watch)
}
