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
)

// A shape is the encoding of a key type, or of a part of one. Names and bytes
// are both kept on disk, and docs/codecs.md specifies them: neither may change.
//
// Every shape delimits itself, so joining shapes keeps different keys apart.
type shape struct {
	name     string
	append   func(dst []byte, v reflect.Value) ([]byte, error) // v is addressable
	families []family                                          // that its first token may have

	// set fills v from its first token t, which r has just read. The reader
	// is passed by value to keep it off the heap; rest is what follows v.
	set func(r reader, t token, v reflect.Value) (rest []byte, err error)
}

var errNaN = errors.New("NaN equals no key, not even itself")

func (s *shape) decode(data []byte, v reflect.Value) (rest []byte, err error) {
	r := reader{data: data}
	t, err := r.next()
	if err != nil {
		return nil, err
	}
	if !slices.Contains(s.families, t.family) {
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
		return leaf("time", appendTimeKey, setTimeKey, familyExt), nil
	case kind == reflect.String:
		return leaf("string", appendStringKey, setStringKey, familyString), nil
	case kind == reflect.Bool:
		return leaf("bool", appendBoolKey, fromToken(setBool), familyBool), nil
	case isSigned(kind):
		return leaf("int", appendIntKey, fromToken(setInt), familyUint, familyNegative), nil
	case isUnsigned(kind):
		return leaf("int", appendUintKey, fromToken(setUint), familyUint), nil
	case isFloat(kind):
		return leaf("float", appendFloatKey, setFloatKey, familyFloat), nil
	case kind == reflect.Array && t.Elem().Kind() == reflect.Uint8:
		return leaf(fmt.Sprintf("bytes[%d]", t.Len()), appendBytesKey, setBytesKey, familyBinary), nil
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
type leafSetter func(r reader, t token, v reflect.Value) error

// leaf returns a shape that is one token.
func leaf(name string, write func([]byte, reflect.Value) ([]byte, error), set leafSetter, families ...family) shape {
	return shape{name, write, families, func(r reader, t token, v reflect.Value) ([]byte, error) {
		return r.data[r.pos:], set(r, t, v)
	}}
}

func fromToken(set func(reflect.Value, token) error) leafSetter {
	return func(_ reader, t token, v reflect.Value) error { return set(v, t) }
}

func appendStringKey(dst []byte, v reflect.Value) ([]byte, error) {
	return appendString(dst, v.String()), nil
}

func appendBoolKey(dst []byte, v reflect.Value) ([]byte, error) {
	return appendBool(dst, v.Bool()), nil
}

func appendIntKey(dst []byte, v reflect.Value) ([]byte, error) {
	return appendInt(dst, v.Int()), nil
}

func appendUintKey(dst []byte, v reflect.Value) ([]byte, error) {
	return appendUint(dst, v.Uint()), nil
}

func appendBytesKey(dst []byte, v reflect.Value) ([]byte, error) {
	return appendBinary(dst, v.Bytes()), nil
}

func appendFloatKey(dst []byte, v reflect.Value) ([]byte, error) {
	f := v.Float()
	if math.IsNaN(f) {
		return nil, errNaN
	}
	if f == 0 {
		f = 0 // drops the sign of -0
	}
	return appendFloat64(dst, f), nil
}

func appendTimeKey(dst []byte, v reflect.Value) ([]byte, error) {
	t, _ := reflect.TypeAssert[time.Time](v)
	return appendTime(dst, t), nil
}

func setStringKey(r reader, t token, v reflect.Value) error {
	v.SetString(string(r.payload(t)))
	return nil
}

func setBytesKey(r reader, t token, v reflect.Value) error {
	if int(t.n) != v.Len() {
		return mismatch(t, v.Type())
	}
	copy(v.Bytes(), r.payload(t))
	return nil
}

func setFloatKey(_ reader, t token, v reflect.Value) error {
	if math.IsNaN(t.float()) {
		return errNaN
	}
	return setFloat(v, t)
}

func setTimeKey(r reader, t token, v reflect.Value) error {
	if t.ext != extTime {
		return mismatch(t, v.Type())
	}
	at, err := r.timestamp(t)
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
	return shape{parts.name(), parts.append, []family{familyArray}, parts.set}, nil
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
	dst = appendArrayLen(dst, len(parts))
	for _, p := range parts {
		if dst, err = p.append(dst, p.in(v)); err != nil {
			return nil, err
		}
	}
	return dst, nil
}

func (parts tuple) set(r reader, t token, v reflect.Value) (rest []byte, err error) {
	if int(t.n) != len(parts) {
		return nil, mismatch(t, v.Type())
	}
	rest = r.data[r.pos:]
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
		return marshaled(t, "binary", familyBinary,
			encoding.BinaryMarshaler.MarshalBinary, encoding.BinaryUnmarshaler.UnmarshalBinary), true
	case has(textPair):
		return marshaled(t, "text", familyString,
			encoding.TextMarshaler.MarshalText, encoding.TextUnmarshaler.UnmarshalText), true
	}
	return shape{}, false
}

func marshaled[M, U any](t reflect.Type, name string, f family, marshal func(M) ([]byte, error), unmarshal func(U, []byte) error) shape {
	// A key that comes back equal shares its bytes with no other. A type with
	// pointers inside may mean the same without being ==, so it is trusted.
	mustEqual := !holds(t, reflect.Pointer, reflect.UnsafePointer, reflect.Chan, reflect.Interface)
	write := func(dst []byte, v reflect.Value) ([]byte, error) {
		data, err := marshal(v.Addr().Interface().(M))
		if err != nil {
			return nil, err
		}
		if f == familyString {
			dst = appendString(dst, string(data))
		} else {
			dst = appendBinary(dst, data)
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
	set := func(r reader, tok token, v reflect.Value) error {
		return unmarshal(v.Addr().Interface().(U), clone(r.payload(tok)))
	}
	return leaf(name, write, set, f)
}
