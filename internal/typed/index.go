package typed

import (
	"context"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/candystore/candystore/codec"
	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/schema"
	"github.com/candystore/candystore/internal/table"
)

// Table returns the repo as SQL sees it once this handle has written to it. One that was dropped is created again.
func (s *Codecs[K, V]) Table(ctx context.Context) (*table.Table, error) {
	catalog, name := s.Store.Catalog(nil), s.structure.Name()
	if _, err := catalog.Open(ctx, name, s.structure.Definition()); err != nil {
		return nil, err
	}
	found, err := catalog.FindExactly(ctx, name)
	if err != nil {
		return nil, err
	}
	stored, err := table.Of(found)
	if err != nil {
		return nil, err
	}
	isEmpty, err := backend.IsEmpty(ctx, s.structure)
	if err != nil {
		return nil, err
	}
	return table.As(found, stored.Schema.Merge(describe(table.Kind, s.keys, s.values).Schema, isEmpty))
}

// Fields turns a Go value into the sortable form of some columns of an index. It takes the way that
// a row's values do, through a codec, so that the two are sure to agree.
type Fields[T any] struct {
	// Columns are those of the index.
	Columns []table.IndexColumn

	codec   codec.Codec[T]
	sources []table.IndexColumn // the same, but in what the codec makes of a T
}

// FieldsOf returns the Fields for names with commas between them. Each is as for [table.Table.IndexColumn].
func FieldsOf[T, K, V any](s *Codecs[K, V], t *table.Table, names string, each bool) (*Fields[T], error) {
	// Where SQL has declared a column, the repo's own Go type may see it as another type.
	own, err := table.As(t.Source, describe(table.Kind, s.keys, s.values).Schema)
	if err != nil {
		return nil, err
	}
	f := &Fields[T]{codec: codec.Msgpack[T]()}
	var inGo []schema.Type
	for name := range strings.SplitSeq(names, ",") {
		c, err := t.IndexColumn(strings.TrimSpace(name), each)
		switch {
		case err != nil:
			return nil, s.Wrap(fmt.Errorf("%w%s", err, hintFor(name)))
		case slices.ContainsFunc(f.Columns, func(other table.IndexColumn) bool { return other.Name == c.Name }):
			return nil, s.Invalid("the field %s is named twice", c.Name)
		case !each && c.Type.Kind == schema.Array && c.Type.Len == nil:
			return nil, s.Wrap(fmt.Errorf("%w: the field %s is a slice, which can group entries but not order them", errs.ErrMismatch, c.Name))
		}
		seen, err := own.IndexColumn(t.Field(c.Name).Name, each)
		switch kind := seen.Type.Kind; {
		case err != nil || kind == schema.Any:
			seen = c
		case seen.Each || kind == schema.Bytes || kind == schema.Marshaled: // Go does not write these as SQL would.
			c.Type, c.Each = seen.Type, seen.Each
		}
		f.Columns, inGo = append(f.Columns, c), append(inGo, seen.Type)
	}
	if keys, isKeyType := any(s.keys).(codec.Codec[T]); isKeyType && len(f.Columns) == 1 && f.Columns[0].Name == table.KeyName {
		f.codec, f.sources = keys, slices.Clone(f.Columns)
		f.sources[0].Name = table.ValueName
		return f, nil
	}

	given, goType := typeOf(f.codec), reflect.TypeFor[T]()
	f.sources = []table.IndexColumn{{Name: table.ValueName, Type: *given}}
	if len(f.Columns) > 1 {
		if given.Kind != schema.Struct || len(given.Fields) != len(f.Columns) {
			return nil, s.Wrap(fmt.Errorf("%w: the fields %q need a struct with %d exported fields, and %v is none", errs.ErrMismatch, names, len(f.Columns), goType))
		}
		f.sources = f.sources[:0]
		for _, field := range given.Fields {
			f.sources = append(f.sources, table.FieldColumn(given, field))
		}
	}
	for i, c := range f.Columns {
		source := &f.sources[i]
		isNamed := func(other table.IndexColumn) bool { return strings.EqualFold(other.Name, source.Name) }
		if len(f.Columns) > 1 && !isNamed(c) && slices.ContainsFunc(f.Columns, isNamed) {
			return nil, s.Wrap(fmt.Errorf("%w: %v has %s in another place than %q has", errs.ErrMismatch, goType, source.Name, names))
		}
		if !fits(&source.Type, &c.Type) && !fits(&source.Type, &inGo[i]) {
			return nil, s.Wrap(fmt.Errorf("%w: the field %s holds %v, which does not fit %v", errs.ErrMismatch, c.Name, &c.Type, goType))
		}
		source.Type, source.Collation = c.Type, c.Collation
	}
	return f, nil
}

func hintFor(unknown string) string {
	switch name := strings.ToUpper(strings.TrimSpace(unknown)); {
	case name == "":
		return "; to order by the key alone, name " + table.KeyName
	case strings.HasSuffix(name, " DESC") || strings.HasSuffix(name, " ASC"):
		return "; the direction belongs in Range.Backward"
	case strings.Contains(name, "."):
		return "; only top-level fields can be indexed"
	}
	return ""
}

// fits reports whether values of one type can stand for those of a column. Go cannot compare
// slices, so a string stands for bytes.
func fits(given, column *schema.Type) bool {
	switch column.Kind {
	case given.Kind, schema.Any:
		return true
	case schema.Number:
		return given.Kind == schema.Int || given.Kind == schema.Uint || given.Kind == schema.Float || given.Kind == schema.Any
	case schema.Bytes, schema.Marshaled:
		return given.Kind == schema.String || given.Kind == schema.Any
	}
	return given.Kind == schema.Any
}

// Append appends the sortable form of v.
func (f *Fields[T]) Append(dst []byte, scratch *table.Row, v T) ([]byte, error) {
	encoded, err := f.codec.Append(scratch.Value[:0], v)
	if err != nil {
		return dst, fmt.Errorf("encoding a value to look for: %w", err)
	}
	scratch.Set(nil, encoded)
	return table.AppendValues(dst, f.sources, scratch)
}
