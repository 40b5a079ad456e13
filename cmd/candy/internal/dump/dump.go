// Package dump shows a structure of any kind as rows.
package dump

import (
	"context"
	"fmt"
	"iter"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/schema"
	"github.com/candystore/candystore/internal/table"
)

// Row has a value for each column.
type Row = []table.Value

// Dump is the content of a structure.
type Dump struct {
	Columns []string
	Hints   []schema.Hints // one for each column of a repo, and otherwise nil
	// Rows yields an error for each row that cannot be read, and goes on if it can.
	Rows iter.Seq2[Row, error]
}

// Of returns the content of a named structure.
func Of(ctx context.Context, structure backend.Structure) (Dump, error) {
	t, err := shown(structure)
	if err != nil {
		return Dump{}, err
	}
	switch kind := structure.Definition().Kind; kind {
	case backend.MapKind:
		return ofRepo(ctx, &backend.Table{Table: t, Rows: structure.(backend.Map)}, sortMemory), nil
	case backend.ListKind:
		return ofList(t, structure.(backend.List).Walk(ctx, backend.Back)), nil
	case backend.CacheKind:
		return ofCache(t, structure.(backend.Cache).All(ctx)), nil
	case backend.QueueKind:
		return ofQueue(t, structure.(backend.Queue).Inventory(ctx)), nil
	default:
		return Dump{}, t.Wrap(fmt.Errorf("this release does not know the kind %q", kind))
	}
}

// shown leaves out the types of a list or a cache. The catalog has them only once a program has
// opened it with a release that stores them, and an export must not change with that.
func shown(structure backend.Structure) (*table.Table, error) {
	t, err := table.Of(structure)
	if err != nil || structure.Definition().Kind == backend.MapKind {
		return t, err
	}
	return table.As(structure, schema.Schema{Format: t.Schema.Format})
}

// OfRaw returns the content of a store's raw key space.
func OfRaw(ctx context.Context, raw backend.Map) Dump {
	return Dump{Columns: []string{"key", "value"}, Rows: rows(raw.All(ctx), func(e backend.Entry) (Row, error) {
		return Row{table.BlobOf(string(e.Key)), table.BlobOf(string(e.Value))}, nil
	})}
}

// Get returns the entry of one key of a repo, a list or a cache, with the columns that Of gives it.
func Get(ctx context.Context, structure backend.Structure, key []byte) (Dump, error) {
	t, err := shown(structure)
	if err != nil {
		return Dump{}, err
	}
	if c, isCache := structure.(backend.Cache); isCache {
		value, expires, err := c.Get(ctx, nil, key)
		return ofCache(t, only(backend.Entry{Key: key, Value: value, Expires: expires})), err
	}
	value, err := structure.(backend.Keyed).Load(ctx, nil, key)
	if structure.Definition().Kind == backend.ListKind {
		return ofList(t, only(backend.Item{Key: key, Value: value})), err
	}
	return ofRows(t, only(backend.Entry{Key: key, Value: value})), err
}

func only[T any](item T) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) { yield(item, nil) }
}

func ofList(t *table.Table, items iter.Seq2[backend.Item, error]) Dump {
	return Dump{Columns: []string{"key", "value"}, Rows: rows(items, func(item backend.Item) (Row, error) {
		return t.ReadAll(item.Key, item.Value, t.Key, t.Value)
	})}
}

func ofCache(t *table.Table, entries iter.Seq2[backend.Entry, error]) Dump {
	return Dump{Columns: []string{"key", "value", "expires"}, Rows: rows(entries, func(e backend.Entry) (Row, error) {
		row, err := t.ReadAll(e.Key, e.Value, t.Key, t.Value)
		return append(row, table.InstantOf(e.Expires)), err
	})}
}

func ofQueue(t *table.Table, items iter.Seq2[backend.Stored, error]) Dump {
	return Dump{Columns: []string{"id", "state", "attempts", "due", "value"}, Rows: rows(items, func(item backend.Stored) (Row, error) {
		value, err := backend.Payload(t, item.Message)
		if err != nil && (item.State != backend.StateDead || item.Damage != nil) { // A dead one's bytes may be the evidence.
			return nil, err
		}
		return Row{table.IntOf(item.ID), table.TextOf(string(item.State)), table.IntOf(item.Attempt), table.InstantOf(item.Due), value}, nil
	})}
}

func rows[T any](items iter.Seq2[T, error], rowOf func(T) (Row, error)) iter.Seq2[Row, error] {
	return func(yield func(Row, error) bool) {
		for item, err := range items {
			var row Row
			if err == nil {
				row, err = rowOf(item)
			}
			if !yield(row, err) {
				return
			}
		}
	}
}
