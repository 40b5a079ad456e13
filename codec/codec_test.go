package codec_test

import (
	"encoding/json"
	"math/big"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/vmihailenco/msgpack/v5"

	"github.com/candystore/candystore/codec"
)

// assertKeepsContract checks what every codec promises. want and stale differ.
func assertKeepsContract[T any](t *testing.T, c codec.Codec[T], format string, want, stale T) {
	t.Helper()
	assert.Equal(t, format, formatOf(t, c))

	data, err := c.Append([]byte("before"), want)
	require.NoError(t, err)
	require.Equal(t, "before", string(data[:6]))

	assert.ErrorIs(t, c.Decode(data[6:], nil), codec.ErrDecode)
	got := stale
	require.NoError(t, c.Decode(data[6:], &got))
	clear(data)
	assert.Equal(t, want, got)

	var wg sync.WaitGroup
	for range 4 {
		wg.Go(func() {
			for range 50 {
				var got T
				data, err := c.Append(nil, want)
				assert.NoError(t, err)
				assert.NoError(t, c.Decode(data, &got))
				assert.Equal(t, want, got)
			}
		})
	}
	wg.Wait()
}

func TestEveryCodecAppendsOverwritesAndSharesNoBytes(t *testing.T) {
	type doc struct {
		Text  string
		Blob  []byte
		Any   any
		Count map[string]int `json:",omitempty" msgpack:",omitempty"`
		JSON  json.RawMessage
		Pack  msgpack.RawMessage
	}
	want := doc{Text: "text", Blob: []byte("blob"), Any: "any", JSON: []byte("[1]"), Pack: []byte{0x91, 1}}
	stale := doc{Count: map[string]int{"stale": 1}}

	assertKeepsContract(t, codec.Msgpack[doc](), "msgpack", want, stale)
	assertKeepsContract(t, codec.JSON[doc](), "json", want, stale)
	assertKeepsContract(t, codec.Bytes(), "bytes", []byte("new"), []byte("stale"))
	assertKeepsContract(t, codec.String(), "string", "new\xff", "stale")
	assertKeepsContract(t, keyCodec[string](t), "key:string", "new", "stale")
	assertKeepsContract(t, keyCodec[pair[string, int]](t), "key:(string,int)", pair[string, int]{"new", 0}, pair[string, int]{"stale", 1})
}

func TestBytesDecodesEmptyAsEmptyAndSparesTheOldSlice(t *testing.T) {
	old := []byte("old")
	got := old
	require.NoError(t, codec.Bytes().Decode([]byte("new"), &got))
	assert.Equal(t, "old", string(old))

	require.NoError(t, codec.Bytes().Decode(nil, &got))
	assert.Equal(t, []byte{}, got)
}

func TestJSONUsesPointerReceiverMarshalers(t *testing.T) {
	data, err := codec.JSON[big.Int]().Append(nil, *big.NewInt(42))
	require.NoError(t, err)
	assert.Equal(t, "42", string(data))
}

func TestJSONFailuresAreTyped(t *testing.T) {
	assertRefused(t, codec.JSON[chan int](), nil)
	assertRefused(t, codec.JSON[panicky](), panicky{})

	for _, text := range []string{"", `{"V":1} 2`, `{"V":300}`, `{"V":`} {
		v := box[int8]{1}
		assert.ErrorIs(t, codec.JSON[box[int8]]().Decode([]byte(text), &v), codec.ErrDecode, text)
		assert.Zero(t, v)
	}
}
