package codec_test

import (
	"testing"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/candystore/candystore/codec"
)

func benchmarkCodec[T any](b *testing.B, name string, c codec.Codec[T], v T) {
	data, err := c.Append(nil, v)
	if err != nil {
		b.Fatal(err)
	}
	b.Run(name+"/Append", func(b *testing.B) {
		b.ReportAllocs()
		for b.Loop() {
			if _, err := c.Append(data[:0], v); err != nil {
				b.Fatal(err)
			}
		}
	})
	b.Run(name+"/Decode", func(b *testing.B) {
		b.ReportAllocs()
		var back T
		for b.Loop() {
			if err := c.Decode(data, &back); err != nil {
				b.Fatal(err)
			}
		}
	})
}

// library is msgpack.Marshal and msgpack.Unmarshal at their fastest: with a
// pointer, and with no copy into dst.
type library struct{}

func (library) Append(_ []byte, v *user) ([]byte, error) { return msgpack.Marshal(v) }

func (library) Decode(data []byte, v **user) error {
	if *v == nil {
		*v = new(user)
	}
	**v = user{}
	return msgpack.Unmarshal(data, *v)
}

func BenchmarkValue(b *testing.B) {
	benchmarkCodec(b, "Msgpack", codec.Msgpack[user](), ada)
	benchmarkCodec(b, "library", library{}, &ada)
	benchmarkCodec(b, "JSON", codec.JSON[user](), ada)
}

func BenchmarkKey(b *testing.B) {
	benchmarkCodec(b, "string", keyCodec[string](b), "user:0123456789a")
	benchmarkCodec(b, "int", keyCodec[int](b), 1_000_000)
	benchmarkCodec(b, "struct", keyCodec[pair[string, int]](b), pair[string, int]{"tenant", 1_000_000})
}
