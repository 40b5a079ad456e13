package codec_test

import (
	"encoding/hex"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/vmihailenco/msgpack/v5"

	"github.com/candystore/candystore/codec"
)

// user is the seven-field struct that speed and allocations are measured on.
type user struct {
	ID      int64
	Name    string
	Age     int
	Score   float64
	Active  bool
	Created time.Time
	Tags    []string
}

var ada = user{
	ID: 1 << 33, Name: "Ada Lovelace", Age: 36, Score: 99.5, Active: true,
	Created: time.Date(2024, 5, 6, 7, 8, 9, 10, time.UTC), Tags: []string{"maths", "engines"},
}

// box puts a value one level down, in a struct field.
type box[T any] struct{ V T }

func unhex(tb testing.TB, s string) []byte {
	tb.Helper()
	b, err := hex.DecodeString(strings.ReplaceAll(s, " ", ""))
	require.NoError(tb, err)
	return b
}

func encode[T any](tb testing.TB, v T) []byte {
	tb.Helper()
	data, err := codec.Msgpack[T]().Append(nil, v)
	require.NoError(tb, err)
	return data
}

func decode[T any](tb testing.TB, data []byte) T {
	tb.Helper()
	var v T
	require.NoError(tb, codec.Msgpack[T]().Decode(data, &v))
	return v
}

func marshal(tb testing.TB, v any) []byte {
	tb.Helper()
	data, err := msgpack.Marshal(v)
	require.NoError(tb, err)
	return data
}

func assertRoundTrips[T any](t *testing.T, v T) {
	t.Helper()
	assert.Equal(t, v, decode[T](t, encode(t, v)))
}

// assertRoundTripsAnywhere also tries the places where a value has no address.
func assertRoundTripsAnywhere[T any](t *testing.T, v T) {
	t.Helper()
	assertRoundTrips(t, v)
	assertRoundTrips(t, box[T]{v})
	assertRoundTrips(t, []T{v, v})
	assertRoundTrips(t, map[string]T{"k": v})
	assert.Equal(t, v, decode[T](t, encode[any](t, v)))
}

func assertUndecodable[T any](t *testing.T, data []byte) {
	t.Helper()
	var v T
	assert.ErrorIs(t, codec.Msgpack[T]().Decode(data, &v), codec.ErrDecode, "%T", v)
	assert.Zero(t, v)
}

func assertRefused[T any](t *testing.T, c codec.Codec[T], v T) {
	t.Helper()
	out, err := c.Append(append(make([]byte, 0, 64), "before"...), v)
	assert.ErrorIs(t, err, codec.ErrUnsupported, "%T", v)
	assert.NotErrorIs(t, err, codec.ErrDecode)
	assert.True(t, string(out) == "before", "dst changed")
}

func assertUnsupported[T any](t *testing.T, v T) {
	t.Helper()
	assertRefused(t, codec.Msgpack[T](), v)
}

func formatOf(t *testing.T, c any) string {
	t.Helper()
	require.Implements(t, (*interface{ Format() string })(nil), c)
	return c.(interface{ Format() string }).Format()
}

func bytesAllocatedBy(fn func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	fn()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}
