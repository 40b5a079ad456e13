package table

import (
	"encoding/binary"
	"fmt"
	"math"
	"strconv"
	"time"
)

// Class is the dynamic type of a Value.
type Class uint8

// The classes. Those from Bool to Real are numbers, and those from Text to Time are shown as text.
const (
	Null Class = iota
	Bool
	Int
	Big // an integer above the range of int64
	Real
	Text
	JSON // a nested value, as text
	Time
	Blob
)

// Value is the content of a cell. The zero Value is null.
type Value struct {
	Class Class
	nanos uint32
	bits  uint64
	text  string
}

// BoolOf returns a Bool, which counts as the number 0 or 1.
func BoolOf(b bool) Value {
	if b {
		return Value{Class: Bool, bits: 1}
	}
	return Value{Class: Bool}
}

// IntOf returns an Int.
func IntOf(n int64) Value { return Value{Class: Int, bits: uint64(n)} }

// UintOf returns an Int or a Big.
func UintOf(n uint64) Value {
	if n > math.MaxInt64 {
		return Value{Class: Big, bits: n}
	}
	return Value{Class: Int, bits: n}
}

// RealOf returns a Real, or null for NaN.
func RealOf(f float64) Value {
	if math.IsNaN(f) {
		return Value{}
	}
	return Value{Class: Real, bits: math.Float64bits(f)}
}

// TextOf returns a Text.
func TextOf(s string) Value { return Value{Class: Text, text: s} }

// JSONOf returns a nested value, given as JSON text.
func JSONOf(s string) Value { return Value{Class: JSON, text: s} }

// BlobOf returns a Blob of the bytes of s.
func BlobOf(s string) Value { return Value{Class: Blob, text: s} }

// TimeOf returns the Time of an instant.
func TimeOf(t time.Time) Value {
	return Value{Class: Time, bits: uint64(t.Unix()), nanos: uint32(t.Nanosecond())}
}

// IsNumber reports whether v is a Bool, an Int, a Big or a Real.
func (v Value) IsNumber() bool { return v.Class >= Bool && v.Class <= Real }

// Int returns the number of an Int or a Bool.
func (v Value) Int() int64 { return int64(v.bits) }

// Big returns the number of a Big.
func (v Value) Big() uint64 { return v.bits }

// Real returns the float that is nearest to a number.
func (v Value) Real() float64 {
	switch v.Class {
	case Real:
		return math.Float64frombits(v.bits)
	case Big:
		return float64(v.bits)
	}
	return float64(v.Int())
}

// Time returns the instant of a Time, in UTC.
func (v Value) Time() time.Time { return time.Unix(v.Int(), int64(v.nanos)).UTC() }

// timeLayout sorts as the instants do.
const timeLayout = "2006-01-02 15:04:05.999999999"

// String returns v as text, and a Blob's bytes as they are.
func (v Value) String() string {
	switch v.Class {
	case Bool, Int:
		return strconv.FormatInt(v.Int(), 10)
	case Big:
		return strconv.FormatUint(v.bits, 10)
	case Real:
		return formatReal(v.Real(), shortest)
	case Time:
		return v.Time().Format(timeLayout)
	}
	return v.text
}

// Text converts v to text as SQL does. It is String, except that a Real may get more digits.
func (v Value) Text() string {
	if v.Class == Real {
		return formatReal(v.Real(), likeSQLite)
	}
	return v.String()
}

// Show returns v as an error message should give it.
func (v Value) Show() string {
	switch v.Class {
	case Null:
		return "NULL"
	case Bool:
		return strconv.FormatBool(v.bits == 1)
	case Text, JSON, Time:
		return fmt.Sprintf("%.100q", v.String())
	case Blob:
		return fmt.Sprintf("x'%.50x'", v.text)
	}
	return v.String()
}

// Memory returns about how many bytes v takes.
func (v Value) Memory() int { return 32 + len(v.text) }

// AppendCompact appends a form of v that only [AppendCompactRow] reads, and that is never stored.
func (v Value) AppendCompact(dst []byte) []byte {
	switch dst = append(dst, byte(v.Class)); v.Class {
	case Null:
		return dst
	case Text, JSON, Blob:
		return append(binary.AppendUvarint(dst, uint64(len(v.text))), v.text...)
	case Time:
		dst = binary.AppendUvarint(dst, uint64(v.nanos))
	}
	return binary.AppendUvarint(dst, v.bits)
}

// AppendCompactRow appends the values whose compact forms are in b.
func AppendCompactRow(dst []Value, b []byte) []Value {
	for len(b) > 0 {
		var v Value
		v, b = cutCompact(b)
		dst = append(dst, v)
	}
	return dst
}

func cutCompact(b []byte) (v Value, rest []byte) {
	if v.Class, b = Class(b[0]), b[1:]; v.Class == Null {
		return v, b
	}
	n, width := binary.Uvarint(b)
	switch b = b[width:]; v.Class {
	case Text, JSON, Blob:
		v.text = string(b[:n])
		return v, b[n:]
	case Time:
		v.nanos = uint32(n)
		n, width = binary.Uvarint(b)
		b = b[width:]
	}
	v.bits = n
	return v, b
}

// TextOrNull returns null for the empty text.
func TextOrNull(s string) Value {
	if s == "" {
		return Value{}
	}
	return TextOf(s)
}

// InstantOf returns the time of some Unix nanoseconds, and null for zero.
func InstantOf(unixNanos int64) Value {
	if unixNanos == 0 {
		return Value{}
	}
	return TimeOf(time.Unix(0, unixNanos))
}
