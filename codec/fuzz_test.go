package codec_test

import (
	"math/big"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/codec"
)

// FuzzDecode checks that any input gives ErrDecode or a value that can be
// stored again. A recovered panic counts as a failure.
func FuzzDecode(f *testing.F) {
	type key struct {
		S string
		N [2]int8
		F float32
		T time.Time
		A netip.Addr
	}
	type marshalers struct {
		Big   *big.Int
		Cents cents
		Two   twoValues
	}
	for _, v := range []any{
		ada, scalars{}, tagged{Text: "t"}, embedding{}, &marshalers{Big: big.NewInt(1)},
		collections{Users: []*user{&ada}, Counts: map[int]string{1: "a"}, Any: map[any]any{1: flag{}}},
		[]interned{{A: "abc", B: "abc", Any: "abc", Plain: "abc"}},
	} {
		f.Add(marshal(f, v))
	}
	f.Add(encodeKey(f, key{S: "a"}))
	for _, s := range []string{"", "c1", "dd 01 00 00 00", "df ff ff ff ff", "81 90 01", "d4 80 05", "c7 00 63"} {
		f.Add(unhex(f, s))
	}

	keys := keyCodec[key](f)
	f.Fuzz(func(t *testing.T, data []byte) {
		decodesOrFails(t, keys, data)
		decodesOrFails(t, codec.Msgpack[any](), data)
		decodesOrFails(t, codec.Msgpack[user](), data)
		decodesOrFails(t, codec.Msgpack[scalars](), data)
		decodesOrFails(t, codec.Msgpack[collections](), data)
		decodesOrFails(t, codec.Msgpack[tagged](), data)
		decodesOrFails(t, codec.Msgpack[embedding](), data)
		decodesOrFails(t, codec.Msgpack[[]interned](), data)
		decodesOrFails(t, codec.Msgpack[marshalers](), data)
	})
}

func decodesOrFails[T any](t *testing.T, c codec.Codec[T], data []byte) {
	var v T
	if err := c.Decode(data, &v); err != nil {
		require.ErrorIs(t, err, codec.ErrDecode)
		require.NotContains(t, err.Error(), ": panic: ")
		return
	}
	again, err := c.Append(nil, v)
	require.NoError(t, err)
	require.NoError(t, c.Decode(again, &v))
}
