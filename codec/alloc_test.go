//go:build !race

// The race detector makes sync.Pool drop items, so counts vary under it.

package codec_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/candystore/candystore/codec"
)

func assertAllocs[T any](t *testing.T, c codec.Codec[T], v T, appending, decoding float64) {
	t.Helper()
	data := make([]byte, 0, 256)
	var back T
	var err error
	assert.Equal(t, appending, testing.AllocsPerRun(100, func() { data, err = c.Append(data[:0], v) }), "Append of %T", v)
	assert.NoError(t, err)
	assert.Equal(t, decoding, testing.AllocsPerRun(100, func() { err = c.Decode(data, &back) }), "Decode of %T", v)
	assert.NoError(t, err)
}

func TestOnlyAValuesOwnStringsAndSlicesAreAllocated(t *testing.T) {
	assertAllocs(t, codec.Msgpack[[16]byte](), [16]byte{1}, 0, 0)
	assertAllocs(t, codec.Msgpack[string](), "lone", 0, 1)
	assertAllocs(t, codec.Msgpack[user](), ada, 0, 4) // the name, the slice and two tags
	assertAllocs(t, codec.Msgpack[*user](), &ada, 0, 5)
	assertAllocs(t, codec.Msgpack[tagged](), tagged{Time: ada.Created, Position: asArray{Base: &Base{}}}, 0, 1)
	assertAllocs(t, codec.Msgpack[int](), 1000, 0, 0)
	assertAllocs(t, codec.Bytes(), []byte("value"), 0, 1)
	assertAllocs(t, codec.String(), "value", 0, 1)
}

func TestOnlyAKeysOwnStringsAreAllocated(t *testing.T) {
	type name string
	assertAllocs(t, keyCodec[string](t), "key", 0, 1)
	assertAllocs(t, keyCodec[name](t), "key", 0, 1)
	assertAllocs(t, keyCodec[int](t), -1000, 0, 0)
	assertAllocs(t, keyCodec[uint64](t), 1000, 0, 0)
	assertAllocs(t, keyCodec[[16]byte](t), [16]byte{1}, 0, 0)
	assertAllocs(t, keyCodec[pair[string, time.Time]](t), pair[string, time.Time]{"key", ada.Created}, 0, 1)
}

func TestAskingForACodecAgainAllocatesNothing(t *testing.T) {
	assert.Zero(t, testing.AllocsPerRun(100, func() {
		codec.Msgpack[user]()
		_, _ = codec.Key[string]()
	}))
}
