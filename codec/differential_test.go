package codec_test

import (
	"bytes"
	"math"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/vmihailenco/msgpack/v5"
)

type (
	scalars struct {
		B   bool
		I   int
		I8  int8
		I16 int16
		I32 int32
		I64 int64
		U   uint
		U8  uint8
		U16 uint16
		U32 uint32
		U64 uint64
		F32 float32
		F64 float64
		S   string
		D   time.Duration
		T   time.Time
	}
	collections struct {
		Bytes  []byte
		Digest [4]byte
		Grid   [2][]int16
		Names  []string
		Users  []*user
		Counts map[int]string
		ByName map[string]Base
		Any    any
	}
	tagged struct {
		Renamed  int       `msgpack:"n"`
		Quoted   int       `msgpack:"'a,b:c'"`
		Skipped  int       `msgpack:"-"`
		Aliased  int       `msgpack:"new,alias:old"`
		Int      int       `msgpack:",omitempty"`
		Float    float64   `msgpack:",omitempty"`
		Text     string    `msgpack:"text,omitempty"`
		Slice    []int     `msgpack:",omitempty"`
		Pointer  *int      `msgpack:",omitempty"`
		Time     time.Time `msgpack:",omitempty"`
		Any      any       `msgpack:",omitempty"`
		Sparse   sparse    `msgpack:",omitempty"`
		Base     Base      `msgpack:",omitempty"`
		Position asArray
	}
	sparse struct {
		_msgpack struct{} `msgpack:",omitempty"` //nolint:unused // carries the tag
		A, B     bool
	}
	asArray struct {
		_msgpack struct{} `msgpack:",as_array"` //nolint:unused // carries the tag
		X        int      `msgpack:",omitempty"`
		*Base
	}
	Deep   struct{ Base }
	Extra  struct{ More string }
	Clash  struct{ ID, Other int }
	Number int

	embedding struct {
		Deep
		Extra `msgpack:",noinline"`
		Clash
		hiddenBase
		Number
	}
	forced struct {
		Base
		Clash `msgpack:",inline"`
		*Extra
		N int `msgpack:",omitempty"`
	}
	interned struct {
		A, B  string `msgpack:",intern"`
		Any   any    `msgpack:",intern"`
		Plain string
		Keys  map[string]any
		Value twoValues
	}
)

func TestMsgpackAgreesWithTheLibrary(t *testing.T) {
	t.Run("scalars", agreesByteForByte[scalars])
	t.Run("collections", agreesByteForByte[collections])
	t.Run("tagged", agreesByteForByte[tagged])
	t.Run("embedding", agreesByteForByte[embedding])
	t.Run("forced", agreesByteForByte[forced])
	t.Run("interned", func(t *testing.T) {
		forRandom(t, func(t *testing.T, rows []interned) {
			for i, row := range rows {
				if row.Any == nil || reflect.ValueOf(row.Any).IsZero() {
					rows[i].Any = "" // the library reads nil here as a string
				}
			}
			readsAlike(t, rows)
		})
	})
}

func agreesByteForByte[T any](t *testing.T) {
	forRandom(t, func(t *testing.T, v T) {
		var compact bytes.Buffer
		e := msgpack.NewEncoder(&compact)
		e.UseCompactInts(true)
		require.NoError(t, e.Encode(&v))
		require.Equal(t, compact.Bytes(), encode(t, v))
		readsAlike(t, v)
	})
}

// readsAlike checks that it does not matter which side writes v or reads it.
func readsAlike[T any](t *testing.T, v T) {
	ours, theirs := encode(t, v), marshal(t, &v)
	var want, got T
	require.NoError(t, msgpack.Unmarshal(theirs, &want))
	require.NoError(t, msgpack.Unmarshal(ours, &got))
	require.Equal(t, want, got, "the library reading ours")

	// The library returns local times, which a pass through the codec makes UTC.
	want = decode[T](t, encode(t, want))
	require.Equal(t, want, decode[T](t, theirs), "reading the library's")
	require.Equal(t, want, decode[T](t, ours), "reading our own")
}

func forRandom[T any](t *testing.T, check func(*testing.T, T)) {
	var seed uint64
	defer func() {
		if t.Failed() {
			t.Logf("seed %d", seed)
		}
	}()
	for seed = range 200 {
		var v T
		fill(rand.New(rand.NewPCG(seed, 0)), reflect.ValueOf(&v).Elem())
		check(t, v)
	}
}

// words repeat often, include field names, and straddle the length limits.
var words = []string{"", "a", "abc", "Plain", "\xff\x00é", strings.Repeat("x", 31), strings.Repeat("y", 32), strings.Repeat("z", 256)}

// fill makes v random, and often zero. A map gets one entry at most, so that
// its encoding has only one order.
func fill(r *rand.Rand, v reflect.Value) {
	if r.IntN(5) == 0 {
		return
	}
	bits := r.Uint64() >> r.IntN(64)
	random := func(t reflect.Type) reflect.Value {
		x := reflect.New(t).Elem()
		fill(r, x)
		return x
	}
	switch t := v.Type(); {
	case t == reflect.TypeFor[time.Time]():
		v.Set(reflect.ValueOf(time.Unix(int64(bits>>20)-1000, r.Int64N(2)*r.Int64N(1e9))))
	case t.Kind() == reflect.Struct:
		for f, fv := range v.Fields() {
			if f.IsExported() || f.Anonymous {
				fill(r, fv)
			}
		}
	case v.CanInt():
		v.SetInt(int64(bits) * (r.Int64N(2)*2 - 1))
	case v.CanUint():
		v.SetUint(bits)
	case v.CanFloat():
		v.SetFloat(math.Ldexp(r.NormFloat64(), r.IntN(200)-100))
	case t.Kind() == reflect.Bool:
		v.SetBool(true)
	case t.Kind() == reflect.String:
		v.SetString(words[r.IntN(len(words))])
	case t.Kind() == reflect.Pointer:
		v.Set(random(t.Elem()).Addr())
	case t.Kind() == reflect.Interface:
		v.Set(random(reflect.TypeOf([]any{"", false, 0.0, []string{}}[r.IntN(4)])))
	case t.Kind() == reflect.Map:
		v.Set(reflect.MakeMap(t))
		v.SetMapIndex(random(t.Key()), random(t.Elem()))
	default:
		if t.Kind() == reflect.Slice {
			n := []int{0, 1, 3, 15, 16}[r.IntN(5)]
			v.Set(reflect.MakeSlice(t, n, n))
		}
		for _, elem := range v.Seq2() {
			fill(r, elem)
		}
	}
}

func TestLongValuesAgreeWithTheLibrary(t *testing.T) {
	for _, n := range []int{255, 256, 65535, 65536} {
		for _, v := range []any{strings.Repeat("x", n), make([]byte, n), make([]any, n)} {
			data := marshal(t, v)
			require.True(t, bytes.Equal(data, encode(t, v)), "%T of %d", v, n)
			require.True(t, reflect.DeepEqual(v, decode[any](t, data)), "%T of %d", v, n)
		}
	}
}
