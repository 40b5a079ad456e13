package table

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/candystore/candystore/codec"
	"github.com/candystore/candystore/internal/schema"
	"github.com/candystore/candystore/internal/wire"
)

// Row is a stored key and value. It splits the value into fields on first use, and
// reuses its memory from one Set to the next.
type Row struct {
	Key, Value []byte

	hasMembers, isArray bool
	members             []member
	split               bool  // the members know their fields
	byField             []int // for each field of the schema, one more than its member's index
}

// member is a field as it is stored.
type member struct {
	name, value []byte
	field       int // its index in the schema, or -1
}

// Set points r at another key and value, without copying them.
func (r *Row) Set(key, value []byte) {
	r.Key, r.Value, r.hasMembers, r.split = key, value, false, false
}

// Release lets go of the key and the value.
func (r *Row) Release() {
	clear(r.members[:cap(r.members)])
	r.Set(nil, nil)
}

// Read returns a row's cell. A field that the row lacks is null, or its type's
// zero value if the field is omitempty.
func (t *Table) Read(r *Row, c *Column) (v Value, err error) {
	switch c.Role {
	case KeyRole:
		v, err = t.Keys.Decode(r.Key)
	case ValueRole:
		v, err = t.Values.Decode(r.Value)
	default:
		if !r.split {
			err = t.splitRow(r)
		}
		if i := r.find(c); err == nil && i >= 0 {
			v, err = decode(r.members[i].value, &c.Type)
		} else if err == nil && c.Rules.Missing != nil {
			v, err = decode(c.Rules.Missing, &c.Type)
		} else if c.OmitEmpty {
			v = zeroOf(c.Type.Kind)
		}
	}
	if err != nil {
		return Value{}, t.undecodable(r, err)
	}
	return v, nil
}

func (t *Table) undecodable(r *Row, cause error) error {
	return t.Wrap(fmt.Errorf("key %s: %w: %w", t.ShowKey(r.Key), codec.ErrDecode, cause))
}

// ShowKey returns a stored key as an error message should give it.
func (t *Table) ShowKey(key []byte) string {
	v, err := t.Keys.Decode(key)
	if err != nil {
		v = BlobOf(string(key))
	}
	return v.Show()
}

func zeroOf(kind schema.Kind) Value {
	switch kind {
	case schema.Bool:
		return BoolOf(false)
	case schema.Int, schema.Uint:
		return IntOf(0)
	case schema.Float:
		return RealOf(0)
	case schema.String:
		return TextOf("")
	case schema.Time:
		return TimeOf(time.Time{})
	}
	return Value{}
}

// find returns the index of a column's member, or -1.
func (r *Row) find(c *Column) int {
	if c.field >= 0 {
		return r.byField[c.field] - 1
	}
	similar := -1
	for i := range r.members {
		switch name := string(r.members[i].name); {
		case name == c.Name:
			return i
		case similar < 0 && strings.EqualFold(name, c.Name):
			similar = i
		}
	}
	return similar
}

var errNoFields = errors.New("the value has no fields")

// findMembers needs no schema. The members of an array have no names.
func (r *Row) findMembers() error {
	if r.hasMembers {
		return nil
	}
	in := wire.Reader{Data: r.Value}
	header, err := in.Next()
	if err != nil {
		return err
	}
	if r.members, r.isArray = r.members[:0], header.Family == wire.Array; header.Family < wire.Array && header.Family != wire.Nil {
		return errNoFields
	}
	for range header.N {
		var m member
		if !r.isArray {
			name, err := in.Next()
			if err != nil {
				return err
			}
			if !name.IsBytes() {
				return fmt.Errorf("%v is no field name", name.Family)
			}
			m.name = in.Payload(name)
		}
		start := in.Pos
		if err := in.Skip(1, 1); err != nil {
			return err
		}
		m.value = in.Data[start:in.Pos]
		r.members = append(r.members, m)
	}
	if r.hasMembers = in.Pos == len(in.Data); !r.hasMembers {
		return wire.ErrTrailing
	}
	return nil
}

func (t *Table) splitRow(r *Row) error {
	r.byField = append(r.byField[:0], make([]int, len(t.fields))...)
	whole := t.Values.Type
	err := r.findMembers()
	if err == nil && r.isArray && len(r.members) > len(whole.Order) {
		err = errNoFields
	}
	if err != nil {
		r.members, r.hasMembers = r.members[:0], false
		return err
	}
	for i := range r.members {
		m := &r.members[i]
		if r.isArray {
			m.name = []byte(whole.Order[i])
		}
		// Mostly the members come in the order of the fields. An exact name outranks another.
		if m.field = i; i >= len(t.fields) || t.fields[i].Stored != string(m.name) {
			m.field = whole.Find(string(m.name))
		}
		if m.field >= 0 && (r.byField[m.field] == 0 || t.fields[m.field].Stored == string(m.name)) {
			r.byField[m.field] = i + 1
		}
	}
	r.split = true
	return nil
}

// ReadAll returns some columns of a stored row.
func (t *Table) ReadAll(key, value []byte, columns ...*Column) (cells []Value, err error) {
	stored := Row{Key: key, Value: value}
	cells = make([]Value, len(columns))
	for i := 0; i < len(columns) && err == nil; i++ {
		cells[i], err = t.Read(&stored, columns[i])
	}
	return cells, err
}
