package codec_test

import (
	"errors"
	"math/big"
	"net"
	"net/netip"
	"net/url"
	"reflect"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/vmihailenco/msgpack/v5"

	"github.com/candystore/candystore/codec"
)

// word has text marshalers with pointer receivers.
type word struct{ text string }

func (w *word) MarshalText() ([]byte, error) { return []byte(w.text), nil }

func (w *word) UnmarshalText(text []byte) error {
	w.text = string(text)
	return nil
}

// twoValues writes two values where its container counts one.
type twoValues struct {
	s string
	n int
}

func (v *twoValues) EncodeMsgpack(e *msgpack.Encoder) error { return e.EncodeMulti(v.s, v.n) }
func (v *twoValues) DecodeMsgpack(d *msgpack.Decoder) error { return d.DecodeMulti(&v.s, &v.n) }

// bag leaves its contents, however deep or large, to the library.
type bag struct{ items []any }

func (b bag) EncodeMsgpack(e *msgpack.Encoder) error  { return e.Encode(b.items) }
func (b *bag) DecodeMsgpack(d *msgpack.Decoder) error { return d.Decode(&b.items) }

// cents is registered as an extension.
type cents struct{ n byte }

func (c *cents) MarshalMsgpack() ([]byte, error) { return []byte{c.n}, nil }

func (c *cents) UnmarshalMsgpack(b []byte) error {
	if len(b) != 1 {
		return errBroken
	}
	c.n = b[0]
	return nil
}

// These have no methods: only the library's registry knows they are special.
type (
	flag   struct{ On bool }
	tenths int
	handle struct{ ID int }
)

// This codec is made before init registers its type.
var tenthsCodec = codec.Msgpack[tenths]()

func init() {
	msgpack.RegisterExt(1, (*cents)(nil))
	msgpack.RegisterExtEncoder(2, flag{}, func(_ *msgpack.Encoder, v reflect.Value) ([]byte, error) {
		return msgpack.Marshal(v.Field(0).Bool())
	})
	msgpack.RegisterExtDecoder(2, flag{}, func(d *msgpack.Decoder, v reflect.Value, _ int) error {
		return d.DecodeValue(v.Field(0))
	})
	msgpack.Register(tenths(0),
		func(e *msgpack.Encoder, v reflect.Value) error { return e.EncodeInt(v.Int() * 10) },
		func(d *msgpack.Decoder, v reflect.Value) error {
			n, err := d.DecodeInt64()
			v.SetInt(n / 10)
			return err
		})
	msgpack.Register((*handle)(nil),
		func(e *msgpack.Encoder, v reflect.Value) error { return e.EncodeValue(v.Elem().Field(0)) },
		func(d *msgpack.Decoder, v reflect.Value) error {
			v.Set(reflect.ValueOf(new(handle)))
			return d.DecodeValue(v.Elem().Field(0))
		})
}

func assertWritesWhatTheLibraryDoes[T any](t *testing.T, v T) {
	t.Helper()
	assertRoundTripsAnywhere(t, v)
	assert.Equal(t, marshal(t, &box[T]{v}), encode(t, box[T]{v}))
}

func TestMarshalersAreHonouredWhateverTheirReceiver(t *testing.T) {
	huge := new(big.Int).Lsh(big.NewInt(-3), 200)
	assertWritesWhatTheLibraryDoes(t, huge)
	assertWritesWhatTheLibraryDoes(t, *huge)
	assertWritesWhatTheLibraryDoes(t, (*big.Int)(nil))
	assertWritesWhatTheLibraryDoes(t, word{"hello"})
	assertWritesWhatTheLibraryDoes(t, netip.MustParseAddr("fe80::1%eth0"))
	assertWritesWhatTheLibraryDoes(t, net.ParseIP("192.0.2.1"))
	assertWritesWhatTheLibraryDoes(t, net.IP(nil))
	assertWritesWhatTheLibraryDoes(t, url.URL{Scheme: "file", Path: "/a"})
	assertWritesWhatTheLibraryDoes(t, bag{[]any{"a", true}})
}

func TestCustomEncoderMayWriteSeveralValues(t *testing.T) {
	v := []twoValues{{"a", 1}, {"b", 2}}
	assertRoundTrips(t, v[0])
	assertRoundTrips(t, v)
	assert.Equal(t, marshal(t, v), encode(t, v))
}

func TestRegisteredTypesAreHonoured(t *testing.T) {
	assertWritesWhatTheLibraryDoes(t, cents{7})
	assertWritesWhatTheLibraryDoes(t, &cents{7})
	assertWritesWhatTheLibraryDoes(t, flag{true})
	assertWritesWhatTheLibraryDoes(t, tenths(3))
	assertWritesWhatTheLibraryDoes(t, &handle{3})
	assertRoundTrips(t, []any{&cents{7}, flag{true}})
	assertUndecodable[any](t, unhex(t, "d5 01 00 00"))

	embedding := struct {
		Flag `msgpack:"f"`
	}{flag{true}}
	assert.Equal(t, marshal(t, embedding), encode(t, embedding))

	data, err := tenthsCodec.Append(nil, 3)
	assert.NoError(t, err)
	assert.Equal(t, []byte{30}, data)
}

type Flag = flag

func TestEarlierUseOfTheLibraryDoesNotLiftTheChecks(t *testing.T) {
	type small struct{ V int8 }
	data := encode(t, box[int]{300})
	var wrapped *small
	assert.NoError(t, msgpack.Unmarshal(data, &wrapped))
	assertUndecodable[*small](t, data)
}

func TestOmitEmptyKeepsMarshalersWithUnexportedState(t *testing.T) {
	type row struct {
		N    big.Int    `msgpack:",omitempty"`
		Addr netip.Addr `msgpack:",omitempty"`
	}
	assertRoundTrips(t, row{*big.NewInt(5), netip.MustParseAddr("192.0.2.1")})
	assert.Equal(t, unhex(t, "80"), encode(t, row{}))
}

func TestPromotedMarshalerMayNotDropFields(t *testing.T) {
	type event struct {
		time.Time
		Note string
	}
	assertUnsupported(t, event{ada.Created, "lost"})
	assertUnsupported(t, struct {
		E event `msgpack:",omitempty"`
	}{event{Note: "lost"}})
	assertRoundTrips(t, event{Time: ada.Created})
	assertRoundTrips(t, struct{ time.Time }{ada.Created})
}

type (
	writeOnly int
	readOnly  int
)

func (w writeOnly) MarshalText() ([]byte, error) { return []byte(strconv.Itoa(int(w))), nil }
func (*readOnly) UnmarshalText([]byte) error     { return nil }

func TestEncodingThatWouldNotDecodeIsErrUnsupported(t *testing.T) {
	assertUnsupported(t, writeOnly(1))
	assertUnsupported(t, box[readOnly]{1})
	assertUnsupported[any](t, twoValues{"a", 1})
	assertUnsupported(t, msgpack.RawMessage{})
	assertUnsupported(t, msgpack.RawMessage{0x92, 1})
	assertUnsupported(t, msgpack.RawMessage{1, 2})
}

var errBroken = errors.New("broken")

type (
	failing struct{ _ *int }
	panicky struct{ _, n *int }
)

func (failing) MarshalText() ([]byte, error)   { return nil, errBroken }
func (*failing) UnmarshalText([]byte) error    { return errBroken }
func (p panicky) MarshalText() ([]byte, error) { return []byte{byte(*p.n)}, nil }
func (*panicky) UnmarshalText([]byte) error    { panic("broken") }

func TestFailingMarshalerGivesATypedErrorWithItsCause(t *testing.T) {
	assertUnsupported(t, failing{})
	assertUnsupported(t, box[panicky]{})
	assertUndecodable[panicky](t, encode(t, "text"))

	_, err := codec.Msgpack[failing]().Append(nil, failing{})
	assert.ErrorIs(t, err, errBroken)
	assert.ErrorIs(t, codec.Msgpack[failing]().Decode(encode(t, "text"), new(failing)), errBroken)
}
