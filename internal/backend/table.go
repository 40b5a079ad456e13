package backend

import (
	"context"
	"errors"
	"fmt"

	"github.com/candystore/candystore/codec"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/table"
)

// Table is a map, and how to see its entries as rows.
type Table struct {
	*table.Table
	Rows Map // outside any transaction
}

// FindTable returns the repo of a name, or ErrNotFound.
func FindTable(ctx context.Context, catalog Catalog, name string) (*Table, error) {
	found, err := catalog.Find(ctx, name)
	switch {
	case errors.Is(err, errs.ErrNotFound):
		return nil, fmt.Errorf("table %q %w", name, errs.ErrNotFound)
	case err != nil:
		return nil, err
	}
	return TableOf(found)
}

// TableOf gives ErrMismatch for a structure that is no repo.
func TableOf(found Structure) (*Table, error) {
	if found.Definition().Kind != MapKind {
		return nil, fmt.Errorf("%w: %q is a %s, and only a repo is a table", errs.ErrMismatch, found.Name(), found.Definition().Kind)
	}
	t, err := table.Of(found)
	if err != nil {
		return nil, err
	}
	return &Table{t, found.(Map)}, nil
}

// Payload returns an item's value, or why it has none. A value that does not decode is given as its bytes.
func Payload(t *table.Table, m Message) (table.Value, error) {
	if m.Damage != nil {
		return table.Value{}, t.Wrap(m.Damage)
	}
	value, err := t.Values.Decode(m.Payload)
	if err != nil {
		return table.BlobOf(string(m.Payload)), t.Wrap(fmt.Errorf("item %d: %w: %w", m.ID, codec.ErrDecode, err))
	}
	return value, nil
}
