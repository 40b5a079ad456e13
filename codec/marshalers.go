package codec

import (
	"encoding"
	"errors"
	"fmt"
	"io"
	"reflect"
	"runtime"
	"slices"
	"strings"

	"github.com/vmihailenco/msgpack/v5"
)

// This file finds the types that bring their own encoding, by methods or by
// registration with the library.

// A methodPair is one way for a type to encode and decode itself.
type methodPair struct{ encoder, decoder reflect.Type }

func pairOf[Encoder, Decoder any]() *methodPair {
	return &methodPair{reflect.TypeFor[Encoder](), reflect.TypeFor[Decoder]()}
}

var (
	binaryPair = pairOf[encoding.BinaryMarshaler, encoding.BinaryUnmarshaler]()
	textPair   = pairOf[encoding.TextMarshaler, encoding.TextUnmarshaler]()

	// methodPairs is in the library's order of preference.
	methodPairs = []*methodPair{
		pairOf[msgpack.CustomEncoder, msgpack.CustomDecoder](),
		pairOf[msgpack.Marshaler, msgpack.Unmarshaler](),
		binaryPair,
		textPair,
	}
)

// methodsOf returns the pairs through which the library writes and reads t.
// Either may be nil, and they may differ. Pointers and interfaces have none:
// what they hold decides.
func methodsOf(t reflect.Type) (writes, reads *methodPair) {
	if t.Kind() == reflect.Pointer || t.Kind() == reflect.Interface {
		return nil, nil
	}
	// Any method with a value receiver goes before all with a pointer receiver.
	for _, receiver := range []reflect.Type{t, reflect.PointerTo(t)} {
		for _, pair := range methodPairs {
			if writes == nil && receiver.Implements(pair.encoder) {
				writes = pair
			}
			if reads == nil && receiver.Implements(pair.decoder) {
				reads = pair
			}
		}
	}
	return writes, reads
}

func hasOwnEncoding(t reflect.Type) bool {
	writes, reads := methodsOf(t)
	return writes != nil || reads != nil || isRegistered(t)
}

// mayInherit reports whether t embeds a type with the given method. If so, t's
// method may be that one, promoted, and blind to t's other fields.
func mayInherit(t, method reflect.Type) bool {
	if t.Kind() != reflect.Struct {
		return false
	}
	for f := range t.Fields() {
		if f.Anonymous && (f.Type.Implements(method) || reflect.PointerTo(f.Type).Implements(method)) {
			return true
		}
	}
	return false
}

// isRegistered reports whether t, which has no decoding method, was given to
// msgpack.Register or one of the RegisterExt functions. The library keeps its
// registry private, but shows which code it runs for a type: an unregistered
// one takes the same route to its first byte as any other of its kind.
func isRegistered(t reflect.Type) bool {
	plain := plainTwin(t)
	return plain != nil && plain != t && !slices.Equal(routeToFirstByte(t), routeToFirstByte(plain))
}

// plainTwin returns a nameless type that the library decodes with the same
// function as t, or nil if the question does not arise for t.
func plainTwin(t reflect.Type) reflect.Type {
	switch t.Kind() {
	case reflect.Struct:
		return reflect.TypeFor[struct{}]()
	case reflect.Slice:
		return reflect.SliceOf(t.Elem())
	case reflect.Array:
		return reflect.ArrayOf(t.Len(), t.Elem())
	case reflect.Map:
		return reflect.MapOf(t.Key(), t.Elem())
	case reflect.Pointer:
		if t.Elem().Kind() == reflect.Struct && !hasOwnEncoding(t.Elem()) {
			return reflect.TypeFor[*struct{}]()
		}
	}
	for _, zero := range []any{
		false, "", 0, int8(0), int16(0), int32(0), int64(0),
		uint(0), uint8(0), uint16(0), uint32(0), uint64(0), float32(0), 0.0, complex64(0), 0i,
	} {
		if plain := reflect.TypeOf(zero); plain.Kind() == t.Kind() {
			return plain
		}
	}
	return nil
}

// routeToFirstByte returns the source lines on the stack when the library
// starts to read a t. Unlike addresses, they do not depend on inlining.
func routeToFirstByte(t reflect.Type) []string {
	var wire tripwire
	// Decoding from no data is meant to fail.
	_ = guard(func() error { return msgpack.NewDecoder(&wire).DecodeValue(reflect.New(t).Elem()) })
	return wire.route
}

// A tripwire is an empty input that notes who first tries to read it.
type tripwire struct{ route []string }

func (w *tripwire) ReadByte() (byte, error) {
	if w.route != nil {
		return 0, io.EOF
	}
	var callers [32]uintptr
	frames := runtime.CallersFrames(callers[:runtime.Callers(1, callers[:])])
	for more := true; more; {
		var frame runtime.Frame
		frame, more = frames.Next()
		if strings.Contains(frame.Function, ".routeToFirstByte") {
			break
		}
		w.route = append(w.route, fmt.Sprint(frame.File, ":", frame.Line))
	}
	return 0, io.EOF
}

func (*tripwire) Read([]byte) (int, error) { return 0, io.EOF }
func (*tripwire) UnreadByte() error        { return errors.ErrUnsupported }
