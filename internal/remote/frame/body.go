package frame

import (
	"encoding/binary"
	"fmt"
	"reflect"
	"strings"
)

// A body is a run of Go values, whose types both sides know. Numbers and booleans are varints.
// Strings and slices start with their length, and pointers with whether they are set. A struct is
// its exported fields, and an array its elements. errors.go has the errors.
//
// Package msgpack could do the same, but it would copy every payload and lose the causes of errors.

var errorType = reflect.TypeFor[error]()

// Append adds a value to a body.
func Append[T any](b Buffer, value T) Buffer { return appendValue(b, reflect.ValueOf(&value).Elem()) }

func appendFlag(b []byte, isSet bool) []byte {
	if isSet {
		return append(b, 1)
	}
	return append(b, 0)
}

func isBytes(t reflect.Type) bool { return t.Elem().Kind() == reflect.Uint8 }

func appendValue(b []byte, v reflect.Value) []byte {
	switch kind := v.Kind(); {
	case v.CanInt():
		return binary.AppendVarint(b, v.Int())
	case v.CanUint():
		return binary.AppendUvarint(b, v.Uint())
	case kind == reflect.Bool:
		return appendFlag(b, v.Bool())
	case kind == reflect.String:
		return append(binary.AppendUvarint(b, uint64(v.Len())), v.String()...)
	case kind == reflect.Slice && isBytes(v.Type()):
		return append(binary.AppendUvarint(b, uint64(v.Len())), v.Bytes()...)
	case kind == reflect.Slice || kind == reflect.Array:
		if kind == reflect.Slice {
			b = binary.AppendUvarint(b, uint64(v.Len()))
		}
		for i := range v.Len() {
			b = appendValue(b, v.Index(i))
		}
	case kind == reflect.Struct:
		for i := range v.NumField() {
			if field := v.Field(i); field.CanInterface() {
				b = appendValue(b, field)
			}
		}
	case v.IsNil():
		return appendFlag(b, false)
	case v.Type() == errorType:
		return Append(appendFlag(b, true), describe(v.Interface().(error)))
	default:
		return appendValue(appendFlag(b, true), v.Elem())
	}
	return b
}

// Reader takes the values from a body. The bytes in them are the body's own.
type Reader struct {
	Rest   []byte
	broken bool
}

// Next returns the next value. After a malformed one, all are zero.
func Next[T any](r *Reader) (value T) {
	r.read(reflect.ValueOf(&value).Elem())
	return value
}

// Err gives ErrMalformed if a value was.
func (r *Reader) Err() error {
	if r.broken {
		return ErrMalformed
	}
	return nil
}

// End is Err, and also refuses bytes that are left over.
func (r *Reader) End() error {
	r.require(len(r.Rest) == 0)
	return r.Err()
}

func (r *Reader) require(ok bool) bool {
	if !ok {
		r.Rest, r.broken = nil, true
	}
	return ok
}

func (r *Reader) uvarint() uint64 {
	n, width := binary.Uvarint(r.Rest)
	if !r.require(width > 0) {
		return 0
	}
	r.Rest = r.Rest[width:]
	return n
}

// length relies on every element's taking a byte at least.
func (r *Reader) length() int {
	if n := r.uvarint(); r.require(n <= uint64(len(r.Rest))) {
		return int(n)
	}
	return 0
}

func (r *Reader) bytes() (b []byte) {
	n := r.length()
	if b, r.Rest = r.Rest[:n:n], r.Rest[n:]; b == nil {
		return []byte{}
	}
	return b
}

func (r *Reader) read(v reflect.Value) {
	switch kind := v.Kind(); {
	case v.CanInt():
		zigzag := r.uvarint()
		if n := int64(zigzag>>1) ^ -int64(zigzag&1); r.require(!v.OverflowInt(n)) {
			v.SetInt(n)
		}
	case v.CanUint():
		if n := r.uvarint(); r.require(!v.OverflowUint(n)) {
			v.SetUint(n)
		}
	case kind == reflect.Bool:
		v.SetBool(r.uvarint() != 0)
	case kind == reflect.String:
		v.SetString(string(r.bytes()))
	case kind == reflect.Slice && isBytes(v.Type()):
		v.SetBytes(r.bytes())
	case kind == reflect.Slice:
		for i, n := 0, r.length(); i < n && !r.broken; i++ {
			v.Grow(1)
			v.SetLen(i + 1)
			r.read(v.Index(i))
		}
	case kind == reflect.Array:
		for i := range v.Len() {
			r.read(v.Index(i))
		}
	case kind == reflect.Struct:
		for i := range v.NumField() {
			if field := v.Field(i); field.CanSet() {
				r.read(field)
			}
		}
	case r.uvarint() == 0:
	case v.Type() == errorType:
		v.Set(reflect.ValueOf(new(Next[peerError](r))))
	default:
		v.Set(reflect.New(v.Type().Elem()))
		r.read(v.Elem())
	}
}

// Shape spells out how a type is sent. Two releases understand each other only if all shapes agree.
func Shape(t reflect.Type) string {
	switch t.Kind() {
	case reflect.Struct:
		var fields []string
		for field := range t.Fields() {
			if field.IsExported() {
				fields = append(fields, field.Name+" "+Shape(field.Type))
			}
		}
		return "{" + strings.Join(fields, ", ") + "}"
	case reflect.Slice:
		return "[]" + Shape(t.Elem())
	case reflect.Array:
		return fmt.Sprintf("[%d]%s", t.Len(), Shape(t.Elem()))
	case reflect.Pointer:
		return "*" + Shape(t.Elem())
	}
	return t.Kind().String()
}
