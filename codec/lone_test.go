package codec_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/codec"
)

// A lone value has a way of its own. Behind a pointer it has the same bytes, and goes by its plan.
func TestLoneValuesAgreeWithTheirPlans(t *testing.T) {
	type (
		label string
		octet byte
	)
	inputs := [][]byte{nil, {0xc1}}
	for _, v := range []any{
		nil, true, 0, 127, 128, -1, -129, int64(math.MinInt64), uint64(math.MaxUint64), 3.0, 3.5,
		"", "abc", "abcd", "abcde", strings.Repeat("x", 300), []byte{}, []byte("abcd"), []int{1},
	} {
		data := marshal(t, v)
		inputs = append(inputs, data, data[:len(data)-1], append(slices.Clone(data), 0))
	}
	for _, data := range inputs {
		requireAsPlanned(t, data, int8(7))
		requireAsPlanned(t, data, int64(7))
		requireAsPlanned(t, data, uint8(7))
		requireAsPlanned(t, data, uint64(7))
		requireAsPlanned(t, data, "old")
		requireAsPlanned(t, data, label("old"))
		requireAsPlanned(t, data, []byte("old"))
		requireAsPlanned(t, data, []octet{7})
		requireAsPlanned(t, data, [0]byte{})
		requireAsPlanned(t, data, [4]byte{7, 7, 7, 7})
		requireAsPlanned(t, data, [4]octet{7, 7, 7, 7})
	}
}

// requireAsPlanned decodes data over an old value, and encodes the result again.
func requireAsPlanned[T any](t *testing.T, data []byte, value T) {
	t.Helper()
	var planned *T
	wantErr, err := codec.Msgpack[*T]().Decode(data, &planned), codec.Msgpack[T]().Decode(data, &value)
	require.Equal(t, wantErr == nil, err == nil, "%x as %T: %v, and by plan %v", data, value, err, wantErr)
	if planned == nil {
		planned = new(T)
	}
	require.Equal(t, *planned, value, "%x", data)
	require.Equal(t, encode(t, planned), encode(t, value))
}
