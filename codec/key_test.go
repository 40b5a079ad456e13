package codec_test

import (
	"math"
	"math/big"
	"math/rand/v2"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/codec"
)

type pair[A, B any] struct {
	First  A
	Second B
}

func keyCodec[K comparable](tb testing.TB) codec.Codec[K] {
	tb.Helper()
	c, err := codec.Key[K]()
	require.NoError(tb, err)
	return c
}

func encodeKey[K comparable](tb testing.TB, key K) []byte {
	tb.Helper()
	data, err := keyCodec[K](tb).Append(nil, key)
	require.NoError(tb, err)
	return data
}

// assertKey pins the format and the bytes of a key, and that it comes back.
func assertKey[K comparable](t *testing.T, key K, format, golden string) {
	t.Helper()
	assert.Equal(t, format, formatOf(t, keyCodec[K](t)))
	assert.Equal(t, unhex(t, golden), encodeKey(t, key))
	var back K
	require.NoError(t, keyCodec[K](t).Decode(unhex(t, golden), &back))
	assert.Equal(t, key, back)
}

// Stores on disk hold these bytes and formats. If one of these tests fails,
// mend the code: a changed expectation makes their keys unreachable.

func TestIntegerKeysAreFrozen(t *testing.T) {
	for n, golden := range map[int64]string{
		0: "00", 127: "7f", 128: "cc 80", 255: "cc ff", 256: "cd 0100", 65535: "cd ffff",
		65536: "ce 00010000", 1<<32 - 1: "ce ffffffff", 1 << 32: "cf 0000000100000000",
		-1: "ff", -32: "e0", -33: "d0 df", -128: "d0 80", -129: "d1 ff7f", -32768: "d1 8000",
		-32769: "d2 ffff7fff", -1 << 31: "d2 80000000", -1<<31 - 1: "d3 ffffffff7fffffff",
		math.MinInt64: "d3 8000000000000000",
	} {
		assertKey(t, n, "key:int", golden)
		assertKey(t, box[int64]{n}, "key:(int)", "91"+golden)
	}
	assertKey[uint64](t, math.MaxUint64, "key:int", "cf ffffffffffffffff")
	assertKey[uint8](t, 200, "key:int", "cc c8")
	assertKey[int16](t, 200, "key:int", "cc c8")
	assertKey[uintptr](t, 200, "key:int", "cc c8")
	assertKey[time.Duration](t, 200, "key:int", "cc c8")
}

func TestStringKeysAreFrozen(t *testing.T) {
	type name string
	assertKey[name](t, "ab", "key:string", "a2 6162")
	assertKey(t, "\xff\x00", "key:string", "a2 ff00")
	for n, header := range map[int]string{0: "a0", 31: "bf", 32: "d9 20", 255: "d9 ff", 256: "da 0100", 65536: "db 00010000"} {
		assertKey(t, strings.Repeat("x", n), "key:string", header+strings.Repeat("78", n))
	}
}

func TestOtherScalarKeysAreFrozen(t *testing.T) {
	assertKey(t, false, "key:bool", "c2")
	assertKey(t, true, "key:bool", "c3")
	assertKey(t, 1.0, "key:float", "cb 3ff0000000000000")
	assertKey[float32](t, 1, "key:float", "cb 3ff0000000000000")
	assertKey[float32](t, 0.1, "key:float", "cb 3fb99999a0000000")
	assertKey(t, math.Inf(-1), "key:float", "cb fff0000000000000")
	assertKey(t, math.Copysign(0, -1), "key:float", "cb 0000000000000000")
	assertKey(t, [2]byte{1, 2}, "key:bytes[2]", "c4 02 0102")
	assertKey(t, [256]byte{}, "key:bytes[256]", "c5 0100"+strings.Repeat("00", 256))
	assertKey(t, time.Unix(1<<32-1, 0).UTC(), "key:time", "d6ff ffffffff")
	assertKey(t, time.Unix(1<<32, 0).UTC(), "key:time", "d7ff 0000000100000000")
	assertKey(t, time.Unix(1, 1).UTC(), "key:time", "d7ff 0000000400000001")
	assertKey(t, time.Unix(1<<34, 1).UTC(), "key:time", "c70cff 00000001 0000000400000000")
	assertKey(t, time.Time{}, "key:time", "c70cff 00000000 fffffff1886e0900")
}

func TestCompositeKeysAreFrozen(t *testing.T) {
	assertKey(t, struct{}{}, "key:()", "90")
	assertKey(t, [0]string{}, "key:()", "90")
	assertKey(t, pair[string, uint]{"a", 1}, "key:(string,int)", "92 a161 01")
	assertKey(t, pair[int, int]{1, 2}, "key:(int,int)", "92 01 02")
	assertKey(t, [2]int8{1, 2}, "key:(int,int)", "92 01 02")
	assertKey(t, pair[bool, [1]string]{}, "key:(bool,(string))", "92 c2 91a0")
	assertKey(t, [8]int{}, "key:(int,int,int,int,int,int,int,int)", "98"+strings.Repeat("00", 8))
	assertKey(t, [9]int{}, "key:(int*9)", "99"+strings.Repeat("00", 9))
	assertKey(t, struct{ A, B, C, D, E, F, G, H, I int }{}, "key:(int*9)", "99"+strings.Repeat("00", 9))
	assertKey(t, [16]bool{}, "key:(bool*16)", "dc 0010"+strings.Repeat("c2", 16))
}

func TestMarshaledKeysAreFrozen(t *testing.T) {
	// An address has both marshalers.
	assertKey(t, netip.MustParseAddr("192.0.2.1"), "key:binary", "c4 04 c0000201")
	assertKey(t, netip.Addr{}, "key:binary", "c4 00")
	assertKey(t, word{"ab"}, "key:text", "a2 6162")
	assertKey(t, pair[word, int]{word{"a"}, 1}, "key:(text,int)", "92 a161 01")
}

// rounded has marshalers that would merge keys, and needs none.
type rounded struct{ N int }

func (rounded) MarshalText() ([]byte, error) { return []byte("0"), nil }
func (*rounded) UnmarshalText([]byte) error  { return nil }

func TestKeyStructureOutranksMarshalersAndTags(t *testing.T) {
	assertKey(t, rounded{1}, "key:(int)", "91 01")
	assertKey(t, writeOnly(1), "key:int", "01")
	assertKey(t, struct {
		A int `msgpack:"-"`
		B int `msgpack:"b,omitempty"`
	}{1, 0}, "key:(int,int)", "92 01 00")
	assertKey(t, struct {
		_ *int
		A int
	}{A: 1}, "key:(int)", "91 01")
}

func TestEmbeddedKeyFieldsAreAllKept(t *testing.T) {
	type stamped struct {
		time.Time
		N int
	}
	type hosted struct {
		netip.Addr
		hiddenBase
	}
	assertKey(t, stamped{time.Unix(1, 0).UTC(), 2}, "key:(time,int)", "92 d6ff00000001 02")
	assertKey(t, hosted{hiddenBase: hiddenBase{3}}, "key:(binary,(int))", "92 c400 9103")
}

func TestTimeKeysGoByInstant(t *testing.T) {
	now := time.Now()
	assert.Equal(t, encodeKey(t, now.Round(0).UTC()), encodeKey(t, now))
	assert.Equal(t, encodeKey(t, now), encodeKey(t, now.In(time.FixedZone("", 12600))))
	assert.NotEqual(t, encodeKey(t, now), encodeKey(t, now.Add(1)))
}

func assertNoKey[K comparable](t *testing.T) {
	t.Helper()
	c, err := codec.Key[K]()
	assert.ErrorIs(t, err, codec.ErrUnsupported, "%T", *new(K))
	assert.Nil(t, c)
}

func TestTypeWithoutACanonicalFormIsNoKey(t *testing.T) {
	type stamp time.Time
	assertNoKey[*int](t)
	assertNoKey[*big.Int](t)
	assertNoKey[any](t)
	assertNoKey[chan int](t)
	assertNoKey[complex128](t)
	assertNoKey[stamp](t)
	assertNoKey[[2]*int](t)
	assertNoKey[pair[int, any]](t)
	assertNoKey[struct{ A, b int }](t)
	assertNoKey[struct{ *Base }](t)
	assertNoKey[struct{ word }](t)
	assertNoKey[struct {
		time.Time
		n int
	}](t)
}

// lowered has marshalers that forget case.
type lowered struct{ word word }

func (l lowered) MarshalText() ([]byte, error)  { return []byte(strings.ToLower(l.word.text)), nil }
func (l *lowered) UnmarshalText(b []byte) error { return l.word.UnmarshalText(b) }

func TestKeyThatWouldNotComeBackIsErrUnsupported(t *testing.T) {
	assertRefused(t, keyCodec[float64](t), math.NaN())
	assertRefused(t, keyCodec[pair[int, float32]](t), pair[int, float32]{1, float32(math.NaN())})
	assertRefused(t, keyCodec[panicky](t), panicky{})
	assertRefused(t, keyCodec[lowered](t), lowered{word{"A"}})
	assertKey(t, lowered{word{"a"}}, "key:text", "a1 61")
}

func assertUndecodableKey[K comparable](t *testing.T, inputs ...string) {
	t.Helper()
	for _, input := range inputs {
		var key K
		assert.ErrorIs(t, keyCodec[K](t).Decode(unhex(t, input), &key), codec.ErrDecode, input)
		assert.Zero(t, key)
	}
}

func TestKeyOfAnotherShapeOrRangeIsErrDecode(t *testing.T) {
	assertUndecodableKey[int8](t, "", "cd 012c", "c0", "01 01", "cd 01", "cb 3ff0000000000000")
	assertUndecodableKey[uint32](t, "ff", "cf 0000000100000000")
	assertUndecodableKey[int64](t, "cf 8000000000000000")
	assertUndecodableKey[float32](t, "cb 3fb999999999999a", "cb 7ff8000000000000", "01")
	assertUndecodableKey[string](t, "c4 00", "a2 61", "db 7fffffff")
	assertUndecodableKey[[2]byte](t, "c4 01 00", "c4 03 000000")
	assertUndecodableKey[time.Time](t, "d6 01 00000000", "d4 ff 00")
	assertUndecodableKey[pair[int, int]](t, "91 01", "93 01 02 03", "92 01 a0")
	assertUndecodableKey[netip.Addr](t, "c4 01 00")
	assertUndecodableKey[panicky](t, "a0")
}

func TestKeysShareBytesOnlyWhenEqual(t *testing.T) {
	type key struct {
		A, B string
		N    [2]int16
		F    float32
	}
	const seed = 1
	r := rand.New(rand.NewPCG(seed, 0))
	text := func() string { return []string{"", "a", "\xa1a", "a\xa0", "\xa0", "\x92"}[r.IntN(6)] }
	number := func() int16 { return []int16{0, -1, 0xcc, 0xa0, -0x100}[r.IntN(5)] }

	byKey, byBytes := map[key]string{}, map[string]key{}
	for range 5000 {
		k := key{text(), text(), [2]int16{number(), number()}, float32(number()) * float32(number())}
		data := string(encodeKey(t, k))
		if earlier, ok := byKey[k]; ok {
			require.Equal(t, earlier, data, "seed %d", seed)
		}
		byKey[k], byBytes[data] = data, k
	}
	assert.Len(t, byBytes, len(byKey), "seed %d", seed)
}
