package codec

import "encoding/json"

// JSON returns a codec that follows the rules of [encoding/json].
func JSON[T any]() Codec[T] { return jsonCodec[T]{} }

type jsonCodec[T any] struct{}

func (jsonCodec[T]) Format() string { return "json" }

func (jsonCodec[T]) Append(dst []byte, v T) ([]byte, error) {
	var text []byte
	err := guard(func() (err error) {
		// A pointer brings marshalers with pointer receivers into play.
		text, err = json.Marshal(&v)
		return err
	})
	if err != nil {
		return dst, encodeError[T](err)
	}
	return append(dst, text...), nil
}

func (jsonCodec[T]) Decode(data []byte, v *T) error {
	// Unmarshalers are handed slices of the input, and a careless one keeps them.
	return decodeInto(v, func() error { return json.Unmarshal(clone(data), v) })
}
