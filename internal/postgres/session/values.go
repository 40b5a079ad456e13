package session

import (
	"encoding/binary"
	"fmt"
	"hash/maphash"
	"time"

	"github.com/jackc/pgx/v5/pgtype"
)

// Text is an argument that is sent as text. A string is sent as bytea, since text takes no NUL and
// depends on the database's encoding.
type Text string

var binaryFormat = []int16{pgtype.BinaryFormatCode}

// parameters is the arguments of a statement, as they are sent. A nil slice is sent as an empty one, never as null.
type parameters struct {
	values [][]byte
	types  []uint32
	size   int
}

func encode(args []any) parameters {
	p := parameters{values: make([][]byte, len(args)), types: make([]uint32, len(args))}
	for i, arg := range args {
		p.values[i], p.types[i] = encodeOne(arg)
		p.size += len(p.values[i])
	}
	return p
}

func encodeOne(arg any) (value []byte, oid uint32) {
	switch v := arg.(type) {
	case int:
		return appendInt(nil, int64(v)), pgtype.Int8OID
	case int64:
		return appendInt(nil, v), pgtype.Int8OID
	case time.Duration:
		return appendInt(nil, int64(v)), pgtype.Int8OID
	case bool:
		return appendBool(nil, v), pgtype.BoolOID
	case []byte:
		if v == nil {
			v = []byte{}
		}
		return v, pgtype.ByteaOID
	case string:
		return append([]byte{}, v...), pgtype.ByteaOID
	case Text:
		return append([]byte{}, v...), pgtype.TextOID
	case []int64:
		return arrayOf(v, pgtype.Int8OID, appendInt), pgtype.Int8ArrayOID
	case []bool:
		return arrayOf(v, pgtype.BoolOID, appendBool), pgtype.BoolArrayOID
	case [][]byte:
		return arrayOf(v, pgtype.ByteaOID, func(dst, b []byte) []byte { return append(dst, b...) }), pgtype.ByteaArrayOID
	}
	panic(fmt.Sprintf("session: an argument of type %T", arg))
}

func appendInt(dst []byte, n int64) []byte { return binary.BigEndian.AppendUint64(dst, uint64(n)) }

func appendBool(dst []byte, is bool) []byte {
	if is {
		return append(dst, 1)
	}
	return append(dst, 0)
}

// arrayOf writes one dimension, no nulls, the type, the length and the first index, and then each element after its size.
func arrayOf[T any](elements []T, oid uint32, appendOne func([]byte, T) []byte) []byte {
	b := make([]byte, 0, 20+12*len(elements))
	for _, n := range [...]uint32{1, 0, oid, uint32(len(elements)), 1} {
		b = binary.BigEndian.AppendUint32(b, n)
	}
	for _, element := range elements {
		start := len(b) + 4
		b = appendOne(append(b, 0, 0, 0, 0), element)
		binary.BigEndian.PutUint32(b[start-4:], uint32(len(b)-start))
	}
	return b
}

// Row is the columns of a result that are yet to be read. A null reads as zero.
type Row struct {
	values [][]byte
	record *maphash.Hash
}

// Unrecorded keeps the rest of the row from [Session.Record]. It is for what differs from one run to the next, such as times.
func (r *Row) Unrecorded() *Row {
	r.record = nil
	return r
}

// UnrecordedInt is Int, and keeps only that column from being recorded.
func (r *Row) UnrecordedInt() int64 {
	defer func(record *maphash.Hash) { r.record = record }(r.record)
	return r.Unrecorded().Int()
}

// Borrow returns the next column, which is good until the next row, or nil for a null.
func (r *Row) Borrow() []byte {
	value := r.values[0]
	if r.values = r.values[1:]; r.record != nil {
		maphash.WriteComparable(r.record, value == nil)
		maphash.WriteComparable(r.record, len(value))
		_, _ = r.record.Write(value) // It never fails.
	}
	return value
}

// Bytes is Borrow, but returns a copy.
func (r *Row) Bytes() []byte {
	if value := r.Borrow(); value != nil {
		return append([]byte{}, value...)
	}
	return nil
}

// Text reads a text or a bytea.
func (r *Row) Text() string { return string(r.Borrow()) }

// Bool reads a boolean.
func (r *Row) Bool() bool { return r.Int() != 0 }

// Int reads an integer of any width.
func (r *Row) Int() (n int64) {
	for i, b := range r.Borrow() {
		if n = n<<8 | int64(b); i == 0 {
			n = int64(int8(b))
		}
	}
	return n
}

// IntInto returns the function that reads a result of one integer.
func IntInto(n *int64) func(*Row) { return func(r *Row) { *n = r.Int() } }

// BoolInto returns the function that reads a result of one boolean.
func BoolInto(is *bool) func(*Row) { return func(r *Row) { *is = r.Bool() } }
