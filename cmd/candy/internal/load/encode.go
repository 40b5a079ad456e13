package load

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/candystore/candystore/cmd/candy/internal/cell"
	"github.com/candystore/candystore/cmd/candy/internal/input"
	"github.com/candystore/candystore/internal/schema"
	"github.com/candystore/candystore/internal/table"
)

// encoder turns cells into a table's keys and values. What it returns is valid
// until it is asked for the next of the same.
type encoder struct {
	table    *table.Table
	fromJSON bool
	asText   bool

	cells      []table.Cell
	key, value []byte
}

// valueFor returns what a cell means in a column. Encoding it checks that it fits.
func (e *encoder) valueFor(column *table.Column, c input.Cell) (table.Value, error) {
	text := table.TextOf(c.Text)
	switch kind := column.MeantKind(); {
	case column.Role == table.ValueRole && e.table.Schema.Format == schema.JSON && e.fromJSON:
		if c.JSON != "" && c.Value.Class == table.Text { // It may be a number that 64 bits cannot hold.
			return table.JSONOf(c.JSON), nil
		}
		return table.JSONOf(string(c.Value.AppendJSON(nil))), nil
	case c.Value.Class == table.Null:
		return c.Value, nil
	case kind == schema.String:
		return text, nil
	case kind == schema.Bytes:
		return table.FromPlain(text, &column.Type)
	case kind != schema.Any:
		return c.Value, nil
	case column.IsDeclaredBlob() && (c.Value.Class == table.Text || !e.fromJSON):
		// Such a column holds anything, so what is not base64 is no mistake.
		if blob, err := table.FromPlain(text, &schema.Type{Kind: schema.Bytes}); err == nil {
			return blob, nil
		}
	}
	if e.asText || c.Value.Class == table.Time {
		return text, nil
	}
	return c.Value, nil
}

func (e *encoder) encodeKey(c input.Cell) (_ []byte, err error) {
	if c.Value.Class == table.Null {
		return nil, fmt.Errorf("the key %q is empty", c.Name)
	}
	v, err := e.valueFor(e.table.Key, c)
	if err == nil {
		e.key, err = e.table.AppendKey(e.key[:0], v)
	}
	return e.key, e.brief(err)
}

// add makes a cell part of the next value. A null is stored as a missing field,
// which Go reads as a zero whatever the field's type.
func (e *encoder) add(column *table.Column, c input.Cell) error {
	v, err := e.valueFor(column, c)
	if err != nil {
		return fmt.Errorf("column %q: %w", column.Name, err)
	}
	if v.Class != table.Null {
		e.cells = append(e.cells, table.Cell{Column: column, Value: v})
	}
	return nil
}

// encodeValue encodes the cells that were added since it was last called.
func (e *encoder) encodeValue(key []byte) (_ []byte, err error) {
	e.value, err = e.table.AppendValue(e.value[:0], key, nil, e.cells)
	e.cells = e.cells[:0]
	return e.value, e.brief(err)
}

// brief takes the names of the store and the table from an error about a value.
// The user has just typed both, and needs to see the line and the cause.
func (e *encoder) brief(err error) error {
	if !errors.Is(err, fs.ErrInvalid) {
		return err
	}
	return errors.New(strings.TrimPrefix(err.Error(), e.table.Wrap(fs.ErrInvalid).Error()+": "))
}

func errNoColumn(t *table.Table, name string) error {
	return fmt.Errorf("table %q has no column %.100q; it has %s", t.Name(), name, t.ShowColumns())
}

// checkKeysWritable refuses a table whose keys can be looked up, but not made.
func checkKeysWritable(t *table.Table) error {
	if t.Keys.Type.Own {
		return fmt.Errorf("the keys of table %q have an encoding of their own, which only Go can write", t.Name())
	}
	return nil
}

// Key encodes a key as it is typed on a command line.
func Key(t *table.Table, text string) ([]byte, error) {
	e := encoder{table: t}
	return e.encodeKey(input.Cell{Value: cell.Exact(text), Text: text})
}

// Value encodes a value as it is typed on a command line: a JSON object if the
// table has fields, and otherwise the value itself.
func Value(t *table.Table, key []byte, isNew bool, text string) ([]byte, error) {
	if isNew {
		if err := checkKeysWritable(t); err != nil {
			return nil, err
		}
	}
	e := encoder{table: t, fromJSON: true}
	cells := []input.Cell{{Name: table.ValueName, Value: table.TextOf(text), Text: text}}
	switch kind, trimmed := t.Values.Type.Kind, strings.TrimSpace(text); {
	case len(t.Values.Type.Fields) > 0:
		var err error
		if cells, err = input.ParseObject(text); err != nil {
			return nil, err
		}
	case kind != schema.String && kind != schema.Bytes && json.Valid([]byte(trimmed)):
		cells[0] = input.JSONCell(table.ValueName, trimmed)
	}
	for _, c := range cells {
		if err := e.addNamed(c, key); err != nil {
			return nil, err
		}
	}
	return e.encodeValue(key)
}

// addNamed is add for a cell whose column is not known yet. It may repeat the key.
func (e *encoder) addNamed(c input.Cell, key []byte) error {
	switch column := e.table.Column(c.Name); {
	case column == nil:
		return errNoColumn(e.table, c.Name)
	case slices.ContainsFunc(e.cells, func(other table.Cell) bool { return other.Column.Is(column) }):
		return errTwice(c.Name)
	case column.Role != table.KeyRole:
		return e.add(column, c)
	}
	repeated, err := e.encodeKey(c)
	if err == nil && !slices.Equal(repeated, key) {
		return fmt.Errorf("the key is %s, but the value's %q is %s", e.table.ShowKey(key), c.Name, c.Value.Show())
	}
	return err
}
