package codec

// Bytes returns a codec that stores a byte slice as it is. A nil slice comes
// back empty.
func Bytes() Codec[[]byte] { return bytesCodec{} }

type bytesCodec struct{}

func (bytesCodec) Format() string { return "bytes" }

func (bytesCodec) Append(dst, v []byte) ([]byte, error) { return append(dst, v...), nil }

func (bytesCodec) Decode(data []byte, v *[]byte) error {
	return decodeInto(v, func() error {
		*v = clone(data)
		return nil
	})
}

// String returns a codec that stores the bytes of a string as they are.
func String() Codec[string] { return stringCodec{} }

type stringCodec struct{}

func (stringCodec) Format() string { return "string" }

func (stringCodec) Append(dst []byte, v string) ([]byte, error) { return append(dst, v...), nil }

func (stringCodec) Decode(data []byte, v *string) error {
	return decodeInto(v, func() error {
		*v = string(data)
		return nil
	})
}

// clone copies b. Unlike bytes.Clone it never returns nil.
func clone(b []byte) []byte { return append([]byte{}, b...) }
