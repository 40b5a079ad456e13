package codec

import "github.com/vmihailenco/msgpack/v5"

// Msgpack returns the default codec for values.
func Msgpack[T any]() Codec[T] { return msgpackCodec[T]{} }

// Key returns the default codec for keys.
func Key[K comparable]() (Codec[K], error) { return msgpackCodec[K]{}, nil }

type msgpackCodec[T any] struct{}

func (msgpackCodec[T]) Format() string { return "msgpack" }

func (msgpackCodec[T]) Append(dst []byte, v T) ([]byte, error) {
	data, err := msgpack.Marshal(&v)
	if err != nil {
		return dst, encodeError[T](err)
	}
	return append(dst, data...), nil
}

func (msgpackCodec[T]) Decode(data []byte, v *T) error {
	var zero T
	*v = zero
	if err := msgpack.Unmarshal(data, v); err != nil {
		return decodeError[T](err)
	}
	return nil
}
