package typed

import (
	"context"
	"iter"

	"github.com/candystore/candystore/internal/backend"
)

// Check returns the context's error, if it has ended.
func (s *Codecs[K, V]) Check(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return s.Wrap(err)
	}
	return nil
}

// Prepare checks the context and sets c.Key.
func (c *Call[K, V]) Prepare(ctx context.Context, key K) error {
	if err := c.codecs.Check(ctx); err != nil {
		return err
	}
	return c.EncodeKey(key)
}

// PrepareBoth is Prepare, and also sets c.Value.
func (c *Call[K, V]) PrepareBoth(ctx context.Context, key K, value V) error {
	if err := c.Prepare(ctx, key); err != nil {
		return err
	}
	return c.EncodeValue(ctx, value)
}

// PrepareAll is Prepare for many keys, whose bytes it keeps in c.Stored.
func (c *Call[K, V]) PrepareAll(ctx context.Context, keys []K) ([][]byte, error) {
	encoded := make([][]byte, len(keys))
	c.Stored = c.Stored[:0]
	for i, key := range keys {
		if err := c.EncodeKey(key); err != nil {
			return nil, err
		}
		c.Stored = append(c.Stored, c.Key...)
		encoded[i] = c.Stored[len(c.Stored)-len(c.Key):]
	}
	return encoded, c.codecs.Check(ctx)
}

// PrepareValues checks the context and encodes values, whose bytes last until End.
func (c *Call[K, V]) PrepareValues(ctx context.Context, values []V) (encoded [][]byte, err error) {
	encoded, c.Value = c.one[:0], c.Value[:0]
	for i := 0; i < len(values) && len(c.Value) <= backend.MaxCommitSize; i++ {
		start := len(c.Value)
		if c.Value, err = c.codecs.Encode(ctx, c.Value, values[i]); err != nil {
			return nil, err
		}
		encoded = append(encoded, c.Value[start:])
	}
	if err := backend.CheckCommitSize(len(c.Value)); err != nil {
		return nil, c.codecs.Wrap(err)
	}
	return encoded, c.codecs.Check(ctx)
}

// OrZero returns a result, or with an error the zero value.
func OrZero[V any](v V, err error) (V, error) {
	if err != nil {
		return *new(V), err
	}
	return v, nil
}

// Decoded turns stored items into typed ones. When the context ends, it yields
// that error and stops.
func Decoded[K, V, S, T any](ctx context.Context, s *Codecs[K, V], stored iter.Seq2[S, error], decode func(*Call[K, V], S) (T, error)) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		var zero T
		if err := s.Check(ctx); err != nil {
			yield(zero, err)
			return
		}
		c := s.Begin()
		defer c.End()
		for item, err := range stored {
			if err := s.Check(ctx); err != nil {
				yield(zero, err)
				return
			}
			decoded := zero
			if err == nil {
				decoded, err = decode(c, item)
			}
			if !yield(decoded, err) {
				return
			}
		}
	}
}
