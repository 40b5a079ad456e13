// Package codec turns Go values into the bytes that a store keeps, and back.
//
// [Msgpack] is the default for values and [Key] the default for keys. [JSON],
// [Bytes] and [String] suit data that other programs read, or that is already
// encoded. Any type that implements [Codec] can take their place.
package codec

import (
	"errors"
	"fmt"
	"reflect"
	"sync"
)

var (
	// ErrDecode reports bytes that are malformed or do not fit the Go type.
	ErrDecode = errors.New("cannot decode")

	// ErrUnsupported reports a type or value that could not be read back if it
	// were stored.
	ErrUnsupported = errors.New("cannot encode")
)

// A Codec encodes and decodes values of type T. It must be safe for concurrent
// use.
type Codec[T any] interface {
	// Append adds the encoding of v to dst and returns the extended slice.
	// The codecs of this package return dst as it was when they fail.
	Append(dst []byte, v T) ([]byte, error)

	// Decode overwrites all of *v with the value that data encodes. It neither
	// changes data nor keeps any part of it.
	Decode(data []byte, v *T) error
}

func encodeError[T any](cause error) error {
	return fmt.Errorf("codec: %w %s: %w", ErrUnsupported, reflect.TypeFor[T](), cause)
}

// decodeInto gives decode a zero *v to fill, and leaves it zero on failure.
func decodeInto[T any](v *T, decode func() error) error {
	cause := errNilTarget
	if v != nil {
		var zero T
		*v = zero
		if cause = guard(decode); cause == nil {
			return nil
		}
		*v = zero
	}
	return fmt.Errorf("codec: %w %s: %w", ErrDecode, reflect.TypeFor[T](), cause)
}

var errNilTarget = errors.New("the destination is a nil pointer")

// guard runs fn, which calls marshalers or a library, and turns a panic in it
// into an error.
func guard(fn func() error) (err error) {
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("panic: %v", p)
		}
	}()
	return fn()
}

// cached returns the entry of cache for t, building it if need be. It holds no
// lock, so racing callers may each build one; they all get the same.
func cached[V any](cache *sync.Map, t reflect.Type, build func() V) V {
	v, ok := cache.Load(t)
	if !ok {
		v, _ = cache.LoadOrStore(t, build())
	}
	return v.(V)
}
