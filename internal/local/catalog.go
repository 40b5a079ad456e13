package local

import (
	"context"
	"iter"
	"slices"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/engine"
	"github.com/candystore/candystore/internal/local/repo"
)

// catalog is the engine's, but hands out structures in place of spaces.
type catalog struct {
	engine.Catalog
	store *Store
}

func (c catalog) Version(context.Context) (uint64, error) { return c.Catalog.Version() }

func (c catalog) Open(ctx context.Context, name string, definition backend.Definition) (backend.Structure, error) {
	return c.store.structure(c.Catalog.Open(ctx, name, definition))
}

func (c catalog) Follow(name string, definition backend.Definition) backend.Structure {
	followed, _ := c.store.structure(c.Catalog.Follow(name, definition), nil)
	return followed
}

func (c catalog) Census(ctx context.Context, limit int) ([]backend.Group, error) {
	groups, err := c.store.Census(ctx, backend.ListKind, limit)
	return slices.DeleteFunc(groups, func(g backend.Group) bool { return g.Kind == backend.SettingsKind }), err
}

func (c catalog) Find(_ context.Context, name string) (backend.Structure, error) {
	return c.store.structure(c.Catalog.Find(name))
}

func (c catalog) FindExactly(_ context.Context, name string) (backend.Structure, error) {
	return c.store.structure(c.Catalog.FindExactly(name))
}

func (c catalog) All(context.Context) iter.Seq2[backend.Structure, error] {
	return func(yield func(backend.Structure, error) bool) {
		for sp, err := range c.Catalog.All() {
			if (err != nil || sp.Definition().Kind != backend.SettingsKind) && !yield(c.store.structure(sp, err)) {
				return
			}
		}
	}
}

func (c catalog) Draft(ctx context.Context, name string, definition backend.Definition) (backend.Map, error) {
	sp, err := c.Catalog.Draft(ctx, name, definition)
	return repo.New(sp, c.store.repos), err
}
