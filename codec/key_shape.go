package codec

import (
	"encoding"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/candystore/candystore/internal/wire"
)

// A shape is the encoding of a key type, or of a part of one. Names and bytes
// are both kept on disk, and docs/format.md specifies them: neither may change.
//
// Every shape delimits itself, so joining shapes keeps different keys apart.
type shape struct {
	name     string
	append   func(dst []byte, v reflect.Value) ([]byte, error) // v is addressable
	families []wire.Family                                     // that its first token may have

	// set fills v from its first token t, which r has just read. The reader
	// is passed by value to keep it off the heap; rest is what follows v.
	set func(r wire.Reader, t wire.Token, v reflect.Value) (rest []byte, err error)
}

var errNaN = errors.New("NaN equals no key, not even itself")

func (s *shape) decode(data []byte, v reflect.Value) (rest []byte, err error) {
	r := wire.Reader{Data: data}
	t, err := r.Next()
	if err != nil {
		return nil, err
	}
	if !slices.Contains(s.families, t.Family) {
		return nil, mismatch(t, v.Type())
	}
	return s.set(r, t, v)
}

// shapeOf goes by the structure of t wherever it can, and by marshalers only
// where it cannot. Structure is what == compares, and it stays the same when a
// type gains a method.
func shapeOf(t reflect.Type) (shape, error) {
	switch kind := t.Kind(); {
	case t == timeType:
		return leaf("time", appendTimeKey, setTimeKey, wire.Ext), nil
	case kind == reflect.String:
		return leaf("string", appendStringKey, setStringKey, wire.String), nil
	case kind == reflect.Bool:
		return leaf("bool", appendBoolKey, fromToken(setBool), wire.Bool), nil
	case isSigned(kind):
		return leaf("int", appendIntKey, fromToken(setInt), wire.Uint, wire.Negative), nil
	case isUnsigned(kind):
		return leaf("int", appendUintKey, fromToken(setUint), wire.Uint), nil
	case isFloat(kind):
		return leaf("float", appendFloatKey, setFloatKey, wire.Float), nil
	case kind == reflect.Array && t.Elem().Kind() == reflect.Uint8:
		return leaf(fmt.Sprintf("bytes[%d]", t.Len()), appendBytesKey, setBytesKey, wire.Binary), nil
	case kind != reflect.Array && kind != reflect.Struct:
		return shape{}, fmt.Errorf("a key cannot hold %s", t)
	}
	s, err := tupleOf(t)
	if err != nil {
		if s, ok := marshaledShape(t); ok {
			return s, nil
		}
	}
	return s, err
}

// A leafSetter fills v from t, the token that r has just read.
type leafSetter func(r wire.Reader, t wire.Token, v reflect.Value) error

// leaf returns a shape that is one token.
func leaf(name string, write func([]byte, reflect.Value) ([]byte, error), set leafSetter, families ...wire.Family) shape {
	return shape{name, write, families, func(r wire.Reader, t wire.Token, v reflect.Value) ([]byte, error) {
		return r.Data[r.Pos:], set(r, t, v)
	}}
}

func fromToken(set func(reflect.Value, wire.Token) error) leafSetter {
	return func(_ wire.Reader, t wire.Token, v reflect.Value) error { return set(v, t) }
}

func appendStringKey(dst []byte, v reflect.Value) ([]byte, error) {
	return wire.AppendString(dst, v.String()), nil
}

func appendBoolKey(dst []byte, v reflect.Value) ([]byte, error) {
	return wire.AppendBool(dst, v.Bool()), nil
}

func appendIntKey(dst []byte, v reflect.Value) ([]byte, error) {
	return wire.AppendInt(dst, v.Int()), nil
}

func appendUintKey(dst []byte, v reflect.Value) ([]byte, error) {
	return wire.AppendUint(dst, v.Uint()), nil
}

func appendBytesKey(dst []byte, v reflect.Value) ([]byte, error) {
	return wire.AppendBinary(dst, v.Bytes()), nil
}

func appendFloatKey(dst []byte, v reflect.Value) ([]byte, error) {
	f := v.Float()
	if math.IsNaN(f) {
		return nil, errNaN
	}
	if f == 0 {
		f = 0 // drops the sign of -0
	}
	return wire.AppendFloat64(dst, f), nil
}

func appendTimeKey(dst []byte, v reflect.Value) ([]byte, error) {
	t, _ := reflect.TypeAssert[time.Time](v)
	return wire.AppendTime(dst, t), nil
}

func setStringKey(r wire.Reader, t wire.Token, v reflect.Value) error {
	v.SetString(string(r.Payload(t)))
	return nil
}

func setBytesKey(r wire.Reader, t wire.Token, v reflect.Value) error {
	if int(t.N) != v.Len() {
		return mismatch(t, v.Type())
	}
	copy(v.Bytes(), r.Payload(t))
	return nil
}

func setFloatKey(_ wire.Reader, t wire.Token, v reflect.Value) error {
	if math.IsNaN(t.Float()) {
		return errNaN
	}
	return setFloat(v, t)
}

func setTimeKey(r wire.Reader, t wire.Token, v reflect.Value) error {
	if t.Ext != wire.ExtTime {
		return mismatch(t, v.Type())
	}
	at, err := r.Timestamp(t)
	setTime(v, at)
	return err
}

// A tuple is a struct or an array, written as a msgpack array of its parts.
type tuple []part

type part struct {
	index int // of the field or element
	*shape
}

func tupleOf(t reflect.Type) (shape, error) {
	partsOf := structParts
	if t.Kind() == reflect.Array {
		partsOf = arrayParts
	}
	parts, err := partsOf(t)
	if err != nil {
		return shape{}, err
	}
	return shape{parts.name(), parts.append, []wire.Family{wire.Array}, parts.set}, nil
}

func arrayParts(t reflect.Type) (tuple, error) {
	elem, err := shapeOf(t.Elem())
	if err != nil {
		return nil, err
	}
	parts := make(tuple, t.Len())
	for i := range parts {
		parts[i] = part{i, &elem}
	}
	return parts, nil
}

func structParts(t reflect.Type) (tuple, error) {
	var parts tuple
	for f := range t.Fields() {
		if f.Name == "_" || !f.IsExported() && f.Type.Size() == 0 {
			continue // it cannot tell two keys apart
		}
		s, err := shapeOf(f.Type)
		// Of all that is unexported, reflection can set only the exported
		// fields of an embedded struct.
		if !f.IsExported() && (!f.Anonymous || f.Type.Kind() != reflect.Struct || !strings.HasPrefix(s.name, "(")) {
			return nil, fmt.Errorf("field %s of %s is unexported, so it could not be read back", f.Name, t)
		}
		if err != nil {
			return nil, fmt.Errorf("field %s: %w", f.Name, err)
		}
		parts = append(parts, part{f.Index[0], &s})
	}
	return parts, nil
}

// name lists the parts, folding each run of more than eight alike so that a
// long array has a short name.
func (parts tuple) name() string {
	var names []string
	for len(parts) > 0 {
		name, run := parts[0].name, 1
		for run < len(parts) && parts[run].name == name {
			run++
		}
		if run > 8 {
			names = append(names, fmt.Sprintf("%s*%d", name, run))
		} else {
			names = append(names, slices.Repeat([]string{name}, run)...)
		}
		parts = parts[run:]
	}
	return "(" + strings.Join(names, ",") + ")"
}

func (p part) in(v reflect.Value) reflect.Value {
	if v.Kind() == reflect.Array {
		return v.Index(p.index)
	}
	return v.Field(p.index)
}

func (parts tuple) append(dst []byte, v reflect.Value) (_ []byte, err error) {
	dst = wire.AppendArrayLen(dst, len(parts))
	for _, p := range parts {
		if dst, err = p.append(dst, p.in(v)); err != nil {
			return nil, err
		}
	}
	return dst, nil
}

func (parts tuple) set(r wire.Reader, t wire.Token, v reflect.Value) (rest []byte, err error) {
	if int(t.N) != len(parts) {
		return nil, mismatch(t, v.Type())
	}
	rest = r.Data[r.Pos:]
	for _, p := range parts {
		if rest, err = p.decode(rest, p.in(v)); err != nil {
			return nil, err
		}
	}
	return rest, nil
}

// marshaledShape returns the shape of a type that has a marshaler of its own
// and the matching unmarshaler. Binary goes before text.
func marshaledShape(t reflect.Type) (shape, bool) {
	has := func(pair *methodPair) bool {
		ptr := reflect.PointerTo(t)
		return ptr.Implements(pair.encoder) && ptr.Implements(pair.decoder) && !mayInherit(t, pair.encoder)
	}
	switch {
	case has(binaryPair):
		return marshaled(t, "binary", wire.Binary,
			encoding.BinaryMarshaler.MarshalBinary, encoding.BinaryUnmarshaler.UnmarshalBinary), true
	case has(textPair):
		return marshaled(t, "text", wire.String,
			encoding.TextMarshaler.MarshalText, encoding.TextUnmarshaler.UnmarshalText), true
	}
	return shape{}, false
}

func marshaled[M, U any](t reflect.Type, name string, f wire.Family, marshal func(M) ([]byte, error), unmarshal func(U, []byte) error) shape {
	// A key that comes back equal shares its bytes with no other. A type with
	// pointers inside may mean the same without being ==, so it is trusted.
	mustEqual := !holds(t, reflect.Pointer, reflect.UnsafePointer, reflect.Chan, reflect.Interface)
	write := func(dst []byte, v reflect.Value) ([]byte, error) {
		data, err := marshal(v.Addr().Interface().(M))
		if err != nil {
			return nil, err
		}
		if f == wire.String {
			dst = wire.AppendString(dst, string(data))
		} else {
			dst = wire.AppendBinary(dst, data)
		}
		back := reflect.New(t)
		if err := unmarshal(back.Interface().(U), data); err != nil {
			return nil, fmt.Errorf("%s rejects its own encoding: %w", t, err)
		}
		if mustEqual && !back.Elem().Equal(v) {
			return nil, fmt.Errorf("the marshalers of %s turn this key into another", t)
		}
		return dst, nil
	}
	set := func(r wire.Reader, tok wire.Token, v reflect.Value) error {
		return unmarshal(v.Addr().Interface().(U), clone(r.Payload(tok)))
	}
	return leaf(name, write, set, f)
}
