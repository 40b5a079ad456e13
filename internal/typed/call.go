package typed

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"sync"

	"github.com/candystore/candystore/codec"
	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/table"
)

// Call is the memory of one operation. It is pooled, so encoding and decoding
// allocate nothing of their own.
type Call[K, V any] struct {
	Key    []byte // as EncodeKey left it
	Value  []byte // as EncodeValue left it
	Stored []byte // for what is read from the store

	Results backend.Results
	Row     table.Row // for Fields.Append

	codecs *Codecs[K, V]
	one    [1][]byte
	key    K
	value  V
}

// pools has one pool for each type. A pool for each handle would make handles dear.
var pools sync.Map

// PoolOf returns the pool of *T.
func PoolOf[T any]() *sync.Pool {
	pool, ok := pools.Load(reflect.TypeFor[T]())
	if !ok {
		pool, _ = pools.LoadOrStore(reflect.TypeFor[T](), &sync.Pool{New: func() any { return new(T) }})
	}
	return pool.(*sync.Pool)
}

// Begin starts an operation, which the caller must End.
func (s *Codecs[K, V]) Begin() *Call[K, V] {
	c := s.calls.Get().(*Call[K, V])
	c.codecs = s
	return c
}

// End gives the call's memory back.
func (c *Call[K, V]) End() {
	pool := c.codecs.calls
	if c.codecs, c.one[0] = nil, nil; cap(c.Key)+cap(c.Value)+cap(c.Stored)+cap(c.Row.Value) <= maxPooled {
		pool.Put(c)
	}
}

// EncodeKey sets c.Key.
func (c *Call[K, V]) EncodeKey(key K) error {
	encoded, err := c.codecs.keys.Append(c.Key[:0], key)
	if err != nil {
		return c.codecs.Wrap(fmt.Errorf("encoding a key: %w", err))
	}
	c.Key = encoded
	return nil
}

// EncodeValue sets c.Value.
func (c *Call[K, V]) EncodeValue(ctx context.Context, value V) (err error) {
	c.Value, err = c.codecs.Encode(ctx, c.Value[:0], value)
	return err
}

// Encode appends a value to dst, and holds it to the size limit.
func (s *Codecs[K, V]) Encode(ctx context.Context, dst []byte, value V) ([]byte, error) {
	encoded, err := s.values.Append(dst, value)
	switch {
	case err != nil:
		return dst, s.Wrap(fmt.Errorf("encoding a value: %w", err))
	case len(encoded)-len(dst) > backend.MaxValueSize:
		return dst, s.Wrap(backend.CheckSizes(nil, encoded[len(dst):]))
	case !s.hasWritten.Load():
		if err := s.reconcile(ctx, true); err != nil {
			return dst, err
		}
		s.hasWritten.Store(true)
	}
	return encoded, nil
}

// DecodeKey returns the key that is stored as data.
func (c *Call[K, V]) DecodeKey(data []byte) (K, error) {
	key, err := decode(c.codecs.keys, data, &c.key)
	if err != nil {
		return key, c.codecs.Wrap(fmt.Errorf("key %.64q: %w", data, err))
	}
	return key, nil
}

// DecodeValue returns the value that is stored as data. An error names the key.
func (c *Call[K, V]) DecodeValue(key K, data []byte) (V, error) {
	return c.codecs.DecodeValue(key, data, &c.value)
}

// DecodeValue is as on Call, for a caller that has pooled room of its own.
func (s *Codecs[K, V]) DecodeValue(key K, data []byte, room *V) (V, error) {
	value, err := decode(s.values, data, room)
	if err != nil {
		return value, s.Wrap(fmt.Errorf("value of key %s: %w", Show(key), err))
	}
	return value, nil
}

// Decode is DecodeKey and DecodeValue. If only the value is bad, it returns the key.
func (c *Call[K, V]) Decode(keyData, valueData []byte) (key K, value V, err error) {
	if key, err = c.DecodeKey(keyData); err == nil {
		value, err = c.DecodeValue(key, valueData)
	}
	return key, value, err
}

// decode goes through pooled room, since a local variable would escape to the
// heap. It leaves the room zero, so nothing carries over to the next value.
func decode[T any](c codec.Codec[T], data []byte, room *T) (T, error) {
	var zero T
	*room = zero
	err := c.Decode(data, room)
	v := *room
	*room = zero
	switch {
	case err == nil:
		return v, nil
	case errors.Is(err, codec.ErrDecode):
		return zero, err
	}
	return zero, fmt.Errorf("%w: %w", codec.ErrDecode, err)
}

// Show returns a key as an error message should give it.
func Show[K any](key K) string {
	if reflect.TypeFor[K]().Kind() == reflect.String {
		return fmt.Sprintf("%.200q", fmt.Sprint(key))
	}
	return fmt.Sprintf("%.200s", fmt.Sprint(key))
}
