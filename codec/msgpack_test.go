package codec_test

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/vmihailenco/msgpack/v5"

	"github.com/candystore/candystore/codec"
)

func TestNumberThatDoesNotFitIsErrDecode(t *testing.T) {
	assertUndecodable[int8](t, encode(t, 300))
	assertUndecodable[int8](t, encode(t, -129))
	assertUndecodable[uint32](t, encode(t, -1))
	assertUndecodable[uint16](t, encode(t, 1<<16))
	assertUndecodable[int64](t, encode[uint64](t, 1<<63))
	assertUndecodable[int](t, encode(t, 1.5))
	assertUndecodable[int64](t, encode(t, float64(1<<63)))
	assertUndecodable[uint64](t, encode(t, float64(1<<64)))
	assertUndecodable[int](t, encode(t, math.NaN()))
	assertUndecodable[int](t, encode(t, math.Inf(-1)))
	assertUndecodable[float32](t, encode(t, 1e300))
	assertUndecodable[float32](t, encode(t, 0.1))
	assertUndecodable[float32](t, encode(t, 1<<24+1))
	assertUndecodable[float64](t, encode[uint64](t, math.MaxUint64))

	type level int8
	assertUndecodable[level](t, encode(t, 300))
	assertUndecodable[*box[*int8]](t, encode(t, box[int]{300}))
	assertUndecodable[[]int8](t, encode(t, []int{1, 300}))
	assertUndecodable[map[int8]bool](t, encode(t, map[int]bool{300: true}))
}

func TestNumberThatFitsMayChangeType(t *testing.T) {
	assert.Equal(t, int8(-128), decode[int8](t, marshal(t, int64(-128))))
	assert.Equal(t, uint8(255), decode[uint8](t, marshal(t, int64(255))))
	assert.Equal(t, int64(math.MinInt64), decode[int64](t, encode[float64](t, math.MinInt64)))
	assert.Equal(t, uint64(1<<63), decode[uint64](t, encode[float32](t, 1<<63)))
	assert.Equal(t, float32(0.5), decode[float32](t, encode(t, 0.5)))
	assert.Equal(t, -7.0, decode[float64](t, encode(t, -7)))
	assert.True(t, math.IsNaN(float64(decode[float32](t, encode(t, math.NaN())))))
}

func TestValueOfAnotherTypeIsErrDecode(t *testing.T) {
	text, number := encode(t, "text"), encode(t, 1)
	assertUndecodable[int](t, text)
	assertUndecodable[float64](t, text)
	assertUndecodable[time.Time](t, text)
	assertUndecodable[[2]byte](t, text)
	assertUndecodable[fmt.Stringer](t, text)
	assertUndecodable[bool](t, number)
	assertUndecodable[string](t, number)
	assertUndecodable[[]int](t, number)
	assertUndecodable[map[int]int](t, number)
	assertUndecodable[user](t, number)
	assertUndecodable[chan int](t, number)
	assertUndecodable[user](t, encode(t, map[int]int{1: 1}))
	assertUndecodable[[2]int](t, encode(t, []int{1, 2, 3}))
}

func TestErrorsNameTheTypeTheFieldAndTheCause(t *testing.T) {
	err := codec.Msgpack[box[int8]]().Decode(encode(t, box[int]{300}), new(box[int8]))
	assert.EqualError(t, err, "codec: cannot decode codec_test.box[int8]: field V: 300 does not fit int8")
}

func TestLengthBeyondTheInputFailsBeforeAllocating(t *testing.T) {
	// Each of these levels claims nearly all the bytes that are left.
	nested := append(bytes.Repeat(unhex(t, "dc 80 00"), 200), make([]byte, 1<<15)...)
	inputs := [][]byte{nested}
	for _, s := range []string{"dd 01 00 00 00", "df 01 00 00 00", "db 01 00 00 00", "c6 01 00 00 00", "c9 01 00 00 00 01"} {
		inputs = append(inputs, unhex(t, s))
	}
	for _, data := range inputs {
		assert.Less(t, bytesAllocatedBy(func() {
			assertUndecodable[[]int64](t, data)
			assertUndecodable[map[string]int](t, data)
			assertUndecodable[[]byte](t, data)
			assertUndecodable[any](t, data)
			assertUndecodable[bag](t, data)
		}), uint64(256<<10))
	}
}

func TestSmallInputCannotClaimHugeElements(t *testing.T) {
	type Huge struct {
		N   int
		Pad [1 << 20]byte `msgpack:"-"`
	}
	assert.Len(t, decode[[]Huge](t, encode(t, make([]Huge, 2))), 2)

	nils := encode(t, make([]any, 1000))
	assert.Less(t, bytesAllocatedBy(func() { assertUndecodable[[]Huge](t, nils) }), uint64(256<<10))

	rows := encode(t, make([]struct{ N int }, 20))
	assertUndecodable[[]*Huge](t, rows)
	assertUndecodable[[]struct{ *Huge }](t, rows)
	assertUnsupported(t, make([]Huge, 20))
}

func TestCutOrExtendedDataIsErrDecode(t *testing.T) {
	data := encode(t, ada)
	for n := range data {
		assertUndecodable[user](t, data[:n])
		assertUndecodable[any](t, data[:n])
	}
	assertUndecodable[user](t, append(data, 0xc0))
	assertUndecodable[any](t, unhex(t, "c1"))
}

type chain struct{ Next *chain }

func TestNestingStopsAt256BothWays(t *testing.T) {
	var nested any
	var linked *chain
	for range 256 {
		nested, linked = []any{nested}, &chain{linked}
	}
	assertRoundTrips(t, nested)
	assertRoundTrips(t, linked)

	assertUnsupported[any](t, []any{nested})
	assertUnsupported(t, &chain{linked})
	assertUndecodable[any](t, marshal(t, []any{nested}))
	assertUndecodable[*chain](t, marshal(t, &chain{linked}))
	assertUndecodable[user](t, marshal(t, map[string]any{"Unknown": nested}))
	assertUndecodable[bag](t, bytes.Repeat([]byte{0x91}, 1<<20))
}

func TestCycleIsErrUnsupported(t *testing.T) {
	pointer := &chain{}
	pointer.Next = pointer
	assertUnsupported(t, pointer)

	m := map[string]any{}
	m["a"], m["b"] = m, m
	assertUnsupported(t, m)

	slice := make([]any, 1)
	slice[0] = slice
	assertUnsupported(t, slice)

	var self any
	self = &self
	assertUnsupported(t, self)
	assertUnsupported(t, bag{slice})

	type loop *loop
	var l loop
	l = &l
	assertUnsupported(t, l)
	assertUndecodable[loop](t, encode(t, 1))
}

func TestValueThatWouldNotComeBackIsErrUnsupported(t *testing.T) {
	type secret struct{ n int }
	type stamp time.Time
	assertUnsupported(t, secret{1})
	assertUnsupported(t, stamp{})
	assertUnsupported(t, box[secret]{})
	assertUnsupported(t, []*secret{{1}})
	assertUnsupported(t, map[string]any{"k": secret{1}})
	assertUnsupported(t, struct{ secret }{})
	assertUnsupported(t, struct {
		S secret `msgpack:",omitempty"`
	}{secret{1}})
	assertUnsupported(t, make(chan int))
	assertUnsupported(t, box[func()]{})
	assertUnsupported(t, 1i)
	assertUnsupported(t, uintptr(1))
	assertUnsupported[fmt.Stringer](t, time.Second)
	assertUnsupported[any](t, map[[2]int]bool{{1, 2}: true})
	assertUnsupported(t, map[box[any]]bool{{[2]int{1, 2}}: true})
}

func TestStructWithNothingToLoseIsStored(t *testing.T) {
	type secret struct{ _, n int }
	type guarded struct {
		sync.Mutex
		N int
	}
	assertRoundTrips(t, map[string]struct{}{"member": {}})
	assertRoundTrips(t, box[*secret]{})
	assertRoundTrips(t, &guarded{N: 1})
	assertUnsupported(t, box[*secret]{&secret{n: 1}})
}

func TestTimesComeBackAsTheSameInstantInUTC(t *testing.T) {
	// The library decodes into the local zone, so that must not be UTC.
	defer func(local *time.Location) { time.Local = local }(time.Local)
	time.Local = time.FixedZone("reader", -8*3600)
	writer := time.FixedZone("writer", 3*3600+1800)

	for _, at := range []time.Time{{}, time.Unix(0, 0), time.Unix(1<<32, 1), time.Unix(1<<34, 0), time.Unix(-1, 999_999_999), time.Now()} {
		want := at.Round(0).UTC()
		at = at.In(writer)
		assert.Equal(t, want, decode[time.Time](t, encode(t, at)))
		assert.Equal(t, box[*time.Time]{&want}, decode[box[*time.Time]](t, marshal(t, box[time.Time]{at})))
		assert.Equal(t, []any{want}, decode[any](t, encode[any](t, []time.Time{at})))
		assert.Equal(t, want, decode[time.Time](t, encode(t, at.Format(time.RFC3339Nano))))
	}
	assertUndecodable[time.Time](t, unhex(t, "d7 ff ff ff ff fc 00 00 00 00"))
	assertUndecodable[any](t, unhex(t, "d4 ff 00"))
}

func TestInterfacesHoldWideNumbersAndPlainCollections(t *testing.T) {
	for _, c := range []struct{ in, want any }{
		{nil, nil},
		{(*int)(nil), nil},
		{int8(-1), int64(-1)},
		{uint64(math.MaxInt64), int64(math.MaxInt64)},
		{uint64(1 << 63), uint64(1 << 63)},
		{float32(0.5), 0.5},
		{[2]byte{1, 2}, []byte{1, 2}},
		{[]uint16{1}, []any{int64(1)}},
		{box[bool]{true}, map[string]any{"V": true}},
		{map[int]string{1: "a"}, map[any]any{int64(1): "a"}},
		{map[any]int{"a": 1, 2: 2, nil: 3}, map[any]any{"a": int64(1), int64(2): int64(2), nil: int64(3)}},
		{map[[1]byte]bool{{'k'}: true}, map[string]any{"k": true}},
	} {
		data := encode(t, box[any]{c.in})
		assert.Equal(t, c.want, decode[box[any]](t, data).V)
	}
	assertUndecodable[any](t, unhex(t, "81 90 01"))
	assertUndecodable[map[any]int](t, unhex(t, "81 90 01"))
}

func TestUnknownExtensionInAnInterfaceIsKeptRaw(t *testing.T) {
	data := unhex(t, "92 d5 63 01 02 07")
	got := decode[any](t, data)
	require.Equal(t, []any{msgpack.RawMessage(unhex(t, "d5 63 01 02")), int64(7)}, got)
	assert.Equal(t, data, encode(t, got))
}

func TestNilAndEmptyStayDistinct(t *testing.T) {
	assertRoundTripsAnywhere(t, (*int)(nil))
	assertRoundTripsAnywhere(t, new(int))
	assertRoundTripsAnywhere(t, []byte(nil))
	assertRoundTripsAnywhere(t, []byte{})
	assertRoundTripsAnywhere(t, []string(nil))
	assertRoundTripsAnywhere(t, []string{})
	assertRoundTripsAnywhere(t, map[int]int(nil))
	assertRoundTripsAnywhere(t, map[int]int{})
}

func TestErrorFieldKeepsItsText(t *testing.T) {
	assertRoundTrips(t, []error{errors.New("boom"), nil})
}
