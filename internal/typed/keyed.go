package typed

import (
	"context"

	"github.com/candystore/candystore/internal/backend"
)

// Keyed has the calls that a repo and a list have in common.
type Keyed[K, V any] struct {
	*Codecs[K, V]
	Bytes backend.Keyed
}

// modify lets decide say what becomes of the prepared key, given its decoded
// value. A value that does not decode is never changed.
func (s Keyed[K, V]) modify(ctx context.Context, c *Call[K, V], key K, decide func(old V, found bool) (next backend.Value, write bool, err error)) error {
	return backend.Modify(ctx, s.Store, s.Bytes, &c.Stored, c.Key, func(stored backend.Value) (backend.Value, bool, error) {
		var old V
		err := s.Check(ctx)
		if err == nil && stored.Present {
			old, err = c.DecodeValue(key, stored.Bytes)
		}
		if err != nil {
			return backend.Value{}, false, err
		}
		return decide(old, stored.Present)
	})
}

// exchange gives the prepared key, which must exist, its next value, and returns the old one.
func (s Keyed[K, V]) exchange(ctx context.Context, c *Call[K, V], key K, next backend.Value) (old V, err error) {
	err = s.modify(ctx, c, key, func(current V, found bool) (backend.Value, bool, error) {
		if old = current; !found {
			return next, false, s.Bytes.NotFound()
		}
		return next, true, nil
	})
	return OrZero(old, err)
}

// Get returns a key's value.
func (s Keyed[K, V]) Get(ctx context.Context, key K) (value V, err error) {
	c := s.Begin()
	defer c.End()
	if err := c.Prepare(ctx, key); err != nil {
		return value, err
	}
	if c.Stored, err = s.Bytes.Load(ctx, c.Stored[:0], c.Key); err != nil {
		return value, err
	}
	return c.DecodeValue(key, c.Stored)
}

// Has reports whether a key exists.
func (s Keyed[K, V]) Has(ctx context.Context, key K) (bool, error) {
	c := s.Begin()
	defer c.End()
	if err := c.Prepare(ctx, key); err != nil {
		return false, err
	}
	return s.Bytes.Has(ctx, c.Key)
}

// Set gives a key a value.
func (s Keyed[K, V]) Set(ctx context.Context, key K, value V) error {
	c := s.Begin()
	defer c.End()
	if err := c.PrepareBoth(ctx, key, value); err != nil {
		return err
	}
	return s.Bytes.Set(ctx, c.Key, c.Value)
}

// Delete removes a key if it exists.
func (s Keyed[K, V]) Delete(ctx context.Context, key K) error {
	c := s.Begin()
	defer c.End()
	if err := c.Prepare(ctx, key); err != nil {
		return err
	}
	return s.Bytes.Delete(ctx, c.Key)
}

// Replace gives an existing key a value, and returns the old one.
func (s Keyed[K, V]) Replace(ctx context.Context, key K, value V) (old V, err error) {
	c := s.Begin()
	defer c.End()
	if err := c.PrepareBoth(ctx, key, value); err != nil {
		return old, err
	}
	return s.exchange(ctx, c, key, backend.Some(c.Value))
}

// Take removes an existing key, and returns its value.
func (s Keyed[K, V]) Take(ctx context.Context, key K) (old V, err error) {
	c := s.Begin()
	defer c.End()
	if err := c.Prepare(ctx, key); err != nil {
		return old, err
	}
	return s.exchange(ctx, c, key, backend.Value{})
}

// GetOrSet returns a key's value, after setting it if it had none.
func (s Keyed[K, V]) GetOrSet(ctx context.Context, key K, value V) (actual V, loaded bool, err error) {
	c := s.Begin()
	defer c.End()
	if err := c.PrepareBoth(ctx, key, value); err != nil {
		return actual, false, err
	}
	err = s.modify(ctx, c, key, func(current V, found bool) (backend.Value, bool, error) {
		if actual, loaded = current, found; !found {
			actual = value
		}
		return backend.Some(c.Value), !found, nil
	})
	actual, err = OrZero(actual, err)
	return actual, loaded && err == nil, err
}

// Update gives a key the value that fn makes of its current one.
func (s Keyed[K, V]) Update(ctx context.Context, key K, fn func(V, bool) (V, error)) (next V, err error) {
	if fn == nil {
		return next, s.Invalid("the function is nil")
	}
	c := s.Begin()
	defer c.End()
	if err := c.Prepare(ctx, key); err != nil {
		return next, err
	}
	err = s.modify(ctx, c, key, func(current V, found bool) (_ backend.Value, _ bool, err error) {
		if next, err = fn(current, found); err == nil {
			err = c.EncodeValue(ctx, next)
		}
		return backend.Some(c.Value), true, err
	})
	return OrZero(next, err)
}
