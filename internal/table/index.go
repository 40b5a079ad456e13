package table

import (
	"encoding/json"
	"fmt"
	"io/fs"
	"reflect"
	"slices"
	"strings"

	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/schema"
)

// Index says which entries a row has in an index; see entry.go. It needs no schema for that. The schema
// changes with the Go types, and a row's entries must be found again as they were written.
type Index struct {
	// Unique allows one row for each value of By. Such an index has no order.
	Unique bool `json:"unique,omitempty"`
	// By is the group. A row that has a null there has no entry.
	By      []IndexColumn `json:"by,omitempty"`
	OrderBy []IndexColumn `json:"orderBy,omitempty"`
	Key     IndexColumn   `json:"key"`
	// Where leaves out the rows that fail any of these.
	Where []Condition `json:"where,omitempty"`
}

// Condition holds if a column has one of some values, or if it is negated, a value other than those and null.
type Condition struct {
	Column  IndexColumn `json:"column"`
	Values  [][]byte    `json:"values"` // in their sortable form
	Negated bool        `json:"negated,omitempty"`
}

// Columns returns all that it reads, apart from the key.
func (x *Index) Columns() []IndexColumn {
	columns := slices.Concat(x.By, x.OrderBy)
	for _, k := range x.Where {
		columns = append(columns, k.Column)
	}
	return columns
}

// IndexColumn says where a column is in a row, and how to read it.
type IndexColumn struct {
	Name string `json:"name"` // of a field, or KeyName or ValueName
	// Aliases are other names that rows may have it under.
	Aliases []string `json:"aliases,omitempty"`
	// ExactCase is set if the name differs only in case from that of another field.
	ExactCase bool `json:"exactCase,omitempty"`
	// Place counts the fields from 1, for a value that is stored as an array.
	Place     int  `json:"place,omitempty"`
	OmitEmpty bool `json:"omitEmpty,omitempty"`
	// Format is the codec of the key or the value, unless that is msgpack.
	Format string      `json:"format,omitempty"`
	Type   schema.Type `json:"type"`
	// Each gives every element of an array an entry. Type is then that of the elements.
	Each bool `json:"each,omitempty"`
	// These are as in [ColumnRules].
	Missing   []byte    `json:"missing,omitempty"`
	Collation Collation `json:"collation,omitempty"`
}

// IndexColumn returns the column of a name, or fs.ErrInvalid. With each, a slice stands for its elements.
func (t *Table) IndexColumn(name string, each bool) (IndexColumn, error) {
	c := t.Column(name)
	switch format := t.Values.name; {
	case c != nil && c.Role == KeyRole:
		return t.KeyIndexColumn(), nil
	case format != schema.Msgpack && (c == nil || format != schema.RawString && format != schema.RawBytes):
		return IndexColumn{}, fmt.Errorf("%w: the values are stored as %s, which hides the field %q; an index needs msgpack, and here can use only %s",
			fs.ErrInvalid, format, name, KeyName)
	case c == nil || name == "":
		return IndexColumn{}, fmt.Errorf("%w: there is no field %q; there are %s", fs.ErrInvalid, name, t.ShowColumns())
	}
	column := t.Values.indexColumn(ValueName)
	if c.Role == FieldRole {
		field := c.Field
		field.Name = c.Stored
		column = FieldColumn(t.Values.Type, field)
		column.Missing, column.Collation = c.Rules.Missing, c.Rules.Collation
	}
	if own := column.Type; each && (own.Kind == schema.Any && c.Affinity == NoAffinity || own.Kind == schema.Array && own.Len == nil) {
		column.Each, column.Type = true, *orAnything(own.Elem)
	}
	return column, nil
}

// KeyIndexColumn returns the column of the key.
func (t *Table) KeyIndexColumn() IndexColumn { return t.Keys.indexColumn(KeyName) }

func (f Format) indexColumn(name string) IndexColumn {
	c := IndexColumn{Name: name, Type: *f.Type}
	if f.name != schema.Msgpack {
		c.Format = f.name
	}
	return c
}

// ColumnOf returns the column that an index reads just as the table does now, or else nil.
func (t *Table) ColumnOf(indexed IndexColumn) *Column {
	c := t.Field(indexed.Name)
	if c == nil {
		return nil
	}
	now, err := t.IndexColumn(c.Name, false)
	now.Collation = indexed.Collation
	if err != nil || !indexed.serves(now) {
		return nil
	}
	return c
}

// FieldColumn returns the column of a field of a struct.
func FieldColumn(whole *schema.Type, f schema.Field) IndexColumn {
	isTwin := func(other schema.Field) bool { return other.Name != f.Name && strings.EqualFold(other.Name, f.Name) }
	c := IndexColumn{
		Name: f.Name, ExactCase: slices.ContainsFunc(whole.Fields, isTwin),
		Place: 1 + slices.Index(whole.Order, f.Name), OmitEmpty: f.OmitEmpty, Type: f.Type,
	}
	if f.Alias != "" {
		c.Aliases = []string{f.Alias}
	}
	return c
}

// reads reports whether the column takes a field of some name for its own.
func (c *IndexColumn) reads(name string) bool {
	return c.Name == name || !c.ExactCase && strings.EqualFold(c.Name, name) ||
		slices.ContainsFunc(c.Aliases, func(alias string) bool { return strings.EqualFold(alias, name) })
}

// serves reports whether the column gives every row the value that another would.
func (c IndexColumn) serves(wanted IndexColumn) bool {
	readsAll := c.reads(wanted.Name) && !slices.ContainsFunc(wanted.Aliases, func(alias string) bool { return !c.reads(alias) })
	return readsAll && reflect.DeepEqual(c.essence(), wanted.essence())
}

// essence leaves out the names, and what has no effect on how a value is read.
func (c IndexColumn) essence() IndexColumn {
	if c.Name, c.Aliases, c.Type.Nullable = "", nil, false; c.Type.Kind == schema.Int || c.Type.Kind == schema.Uint {
		c.Type = schema.Type{Kind: schema.Int}
	}
	return c
}

// Serves reports whether the index has the entries that another would.
func (x *Index) Serves(wanted *Index) bool {
	return x.Unique == wanted.Unique && x.Key.serves(wanted.Key) && reflect.DeepEqual(x.Where, wanted.Where) &&
		slices.EqualFunc(x.By, wanted.By, IndexColumn.serves) && slices.EqualFunc(x.OrderBy, wanted.OrderBy, IndexColumn.serves)
}

// Supersedes reports whether x is what another index has become, after a change to the Go type.
func (x *Index) Supersedes(other *Index) bool {
	isSame := func(a, b IndexColumn) bool { return b.reads(a.Name) || slices.ContainsFunc(a.Aliases, b.reads) }
	return x.Unique == other.Unique && !other.Serves(x) && slices.EqualFunc(x.By, other.By, isSame) && slices.EqualFunc(x.OrderBy, other.OrderBy, isSame)
}

// Outdates reports whether a stored index is garbage, or was made for an earlier Go type than x.
func (x *Index) Outdates(stored *StoredIndex) bool {
	return stored.State == Dropped || stored.Name == "" && x.Supersedes(&stored.Index)
}

// IsKeptAs reports whether a stored index serves for x, and is not dropped.
func (x *Index) IsKeptAs(stored *StoredIndex) bool {
	return stored.State != Dropped && stored.Serves(x)
}

// String describes the index, as in "unique (Email)" or "by (Author) order by (Created)".
func (x *Index) String() string {
	var parts []string
	switch {
	case x.Unique:
		parts = append(parts, "unique ("+namesOf(x.By)+")")
	case len(x.By) > 0:
		parts = append(parts, "by ("+namesOf(x.By)+")")
	}
	if len(x.OrderBy) > 0 {
		parts = append(parts, "order by ("+namesOf(x.OrderBy)+")")
	}
	return strings.Join(parts, " ")
}

func namesOf(columns []IndexColumn) string {
	names := make([]string, len(columns))
	for i := range columns {
		names[i] = columns[i].Name
	}
	return strings.Join(names, ", ")
}

// IndexState says how far an index can be trusted.
type IndexState string

// The states. They are stored.
const (
	// Ready has every row's entries, and no others.
	Ready IndexState = ""
	// Building is kept by writers, but may lack the entries of older rows. It is never read, and refuses no write.
	Building IndexState = "building"
	// Dropped is not kept, and what is left of its records is garbage.
	Dropped IndexState = "dropped"
)

// Indexes is what the catalog has of a table's, as JSON.
type Indexes struct {
	LastID uint32         `json:"lastID"` // none is used twice
	List   []*StoredIndex `json:"list,omitempty"`
}

// StoredIndex is one of them.
type StoredIndex struct {
	ID    uint32     `json:"id"`
	State IndexState `json:"state,omitempty"`
	Index

	// These are set if SQL has defined it. One of SQL's that is unique is two of these, so that it has an order.
	Name string `json:"name,omitempty"`
	// Origin is "pk" or "u" for one that a table's constraint has made, as in PRAGMA index_list.
	Origin     string `json:"origin,omitempty"`
	SQL        string `json:"sql,omitempty"`
	OnConflict string `json:"onConflict,omitempty"`
}

// ParseIndexes undoes Encode.
func ParseIndexes(stored string) (indexes Indexes, _ error) {
	if stored == "" {
		return indexes, nil
	}
	if err := json.Unmarshal([]byte(stored), &indexes); err != nil || slices.Contains(indexes.List, nil) {
		return Indexes{}, fmt.Errorf("%w: the catalog's description of its indexes is malformed", errs.ErrCorrupt)
	}
	return indexes, nil
}

// Encode returns what the catalog stores.
func (indexes Indexes) Encode() string {
	encoded, _ := json.Marshal(indexes) // It holds nothing that JSON lacks.
	return string(encoded)
}

// Add gives an index the next ID, and returns it as it is in the list.
func (indexes *Indexes) Add(x StoredIndex) *StoredIndex {
	indexes.LastID++
	x.ID, indexes.List = indexes.LastID, append(indexes.List, &x)
	return &x
}

// Kept returns those that are not dropped.
func (indexes Indexes) Kept() []*StoredIndex {
	return slices.DeleteFunc(slices.Clone(indexes.List), func(x *StoredIndex) bool { return x.State == Dropped })
}

// Find returns an index that serves for another and is not dropped, or nil. It prefers one that is ready.
func (indexes Indexes) Find(wanted *Index) (found *StoredIndex) {
	for _, x := range indexes.Kept() {
		if (found == nil || found.State != Ready) && x.Serves(wanted) {
			found = x
		}
	}
	return found
}

// FollowRenames returns the catalog's description of some indexes after a schema has changed. A field that gets
// a new name keeps its old one as an alias. No row has the new one yet, so the indexes can read it too, and stay right.
func FollowRenames(stored, oldSchema, newSchema string) string {
	indexes, err := ParseIndexes(stored)
	before, _ := schema.Parse(oldSchema) // One that cannot be read is never changed.
	after, _ := schema.Parse(newSchema)
	if err != nil || len(indexes.List) == 0 || before.Value == nil || after.Value == nil {
		return stored
	}
	for _, x := range indexes.List {
		for _, columns := range [][]IndexColumn{x.By, x.OrderBy} {
			for i := range columns {
				columns[i].followRenames(before.Value, after.Value)
			}
		}
	}
	return indexes.Encode()
}

func (c *IndexColumn) followRenames(before, after *schema.Type) {
	for _, f := range after.Fields {
		for _, names := range [][2]string{{f.Alias, f.Name}, {f.Name, f.Alias}} {
			if old, name := names[0], names[1]; f.Alias != "" && c.reads(old) && !c.reads(name) && before.Find(name) < 0 {
				c.Aliases = append(c.Aliases, name)
			}
		}
	}
}

// Shown describes each that is kept, for people.
func (indexes Indexes) Shown() (shown []string) {
	for _, x := range indexes.Kept() {
		if shown = append(shown, x.String()); x.State == Building {
			shown[len(shown)-1] += " [unfinished]"
		}
	}
	return shown
}
