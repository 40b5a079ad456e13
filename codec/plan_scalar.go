package codec

import (
	"fmt"
	"math"
	"reflect"
	"time"
)

func encodeBool(e *encoder, v reflect.Value) error {
	e.buf = appendBool(e.buf, v.Bool())
	return nil
}

func encodeInt(e *encoder, v reflect.Value) error {
	e.buf = appendInt(e.buf, v.Int())
	return nil
}

func encodeUint(e *encoder, v reflect.Value) error {
	e.buf = appendUint(e.buf, v.Uint())
	return nil
}

func encodeFloat(e *encoder, v reflect.Value) error {
	if v.Kind() == reflect.Float32 {
		e.buf = appendFloat32(e.buf, float32(v.Float()))
	} else {
		e.buf = appendFloat64(e.buf, v.Float())
	}
	return nil
}

func encodeString(e *encoder, v reflect.Value) error {
	e.buf = appendString(e.buf, v.String())
	return nil
}

func encodeBytes(e *encoder, v reflect.Value) error {
	if v.Kind() == reflect.Array {
		v = addressable(v)
	} else if v.IsNil() {
		return e.writeNil()
	}
	e.buf = appendBinary(e.buf, v.Bytes())
	return nil
}

func encodeTime(e *encoder, v reflect.Value) error {
	t, _ := reflect.TypeAssert[time.Time](v)
	e.buf = appendTime(e.buf, t)
	return nil
}

// scalar makes a decode function of one that stores a single token.
func scalar(set func(reflect.Value, token) error) func(*decoder, reflect.Value) error {
	return func(d *decoder, v reflect.Value) error {
		t, err := d.next()
		if err != nil || t.family == familyNil {
			return err
		}
		return set(v, t)
	}
}

func setBool(v reflect.Value, t token) error {
	if t.family != familyBool {
		return mismatch(t, v.Type())
	}
	v.SetBool(t.n == 1)
	return nil
}

// A number fits a type that holds it exactly, whichever family it came in.

func setInt(v reflect.Value, t token) error {
	i := t.asInteger()
	inRange := i.family == familyNegative || i.family == familyUint && i.n <= math.MaxInt64
	if !inRange || v.OverflowInt(int64(i.n)) {
		return mismatch(t, v.Type())
	}
	v.SetInt(int64(i.n))
	return nil
}

func setUint(v reflect.Value, t token) error {
	i := t.asInteger()
	if i.family != familyUint || v.OverflowUint(i.n) {
		return mismatch(t, v.Type())
	}
	v.SetUint(i.n)
	return nil
}

func setFloat(v reflect.Value, t token) error {
	var f float64
	switch t.family {
	case familyFloat:
		f = t.float()
	case familyUint:
		f = float64(t.n)
	case familyNegative:
		f = float64(int64(t.n))
	default:
		return mismatch(t, v.Type())
	}
	if v.Kind() == reflect.Float32 {
		f = float64(float32(f))
	}
	stored := token{family: familyFloat, n: math.Float64bits(f)}
	if stored != t && stored.asInteger() != t && !math.IsNaN(f) {
		return mismatch(t, v.Type())
	}
	v.SetFloat(f)
	return nil
}

// asInteger turns a float into the integer that equals it, if there is one.
func (t token) asInteger() token {
	switch f := t.float(); {
	case t.family != familyFloat || f != math.Trunc(f):
	case f >= 0 && f < 1<<64:
		return token{family: familyUint, n: uint64(f)}
	case f < 0 && f >= math.MinInt64:
		return token{family: familyNegative, n: uint64(int64(f))}
	}
	return t
}

func mismatch(t token, want reflect.Type) error {
	var found any = t.family
	switch t.family {
	case familyUint:
		found = t.n
	case familyNegative:
		found = int64(t.n)
	case familyFloat:
		found = t.float()
	case familyString, familyBinary, familyArray:
		found = fmt.Sprintf("%s of length %d", t.family, t.n)
	}
	return fmt.Errorf("%v does not fit %s", found, want)
}

func decodeString(d *decoder, v reflect.Value) error {
	start := d.pos
	t, err := d.next()
	switch {
	case err != nil || t.family == familyNil:
		return err
	case t.isBytes():
		v.SetString(string(d.payload(t)))
		return nil
	case t.isExt(extInterned):
		s, err := d.libraryAt(start).DecodeString()
		v.SetString(s)
		return err
	}
	return mismatch(t, v.Type())
}

func decodeBytes(d *decoder, v reflect.Value) error {
	t, err := d.next()
	switch {
	case err != nil || t.family == familyNil:
		return err
	case t.isBytes() && v.Kind() == reflect.Slice:
		v.SetBytes(clone(d.payload(t)))
		return nil
	case t.isBytes() && int(t.n) <= v.Len():
		copy(v.Bytes(), d.payload(t))
		return nil
	}
	return mismatch(t, v.Type())
}

func decodeTime(d *decoder, v reflect.Value) error {
	start := d.pos
	t, err := d.next()
	if err != nil || t.family == familyNil {
		return err
	}
	var at time.Time
	if t.isExt(extTime) {
		at, err = d.timestamp(t)
	} else {
		// The library also reads RFC 3339 text and its own older forms.
		at, err = d.libraryAt(start).DecodeTime()
	}
	setTime(v, at.UTC())
	return err
}
