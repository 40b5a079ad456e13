package query

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"sync"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/sql/syntax"
	"github.com/candystore/candystore/internal/table"
)

// relation is a table or a view, as the catalog described it at one time.
type relation struct {
	name string
	*backend.Table
	stored  table.Indexes
	indexes []*index // those that are ready
	view    *syntax.CreateView
}

// index is an index of a table.
type index struct {
	*table.StoredIndex
	handle backend.Index
	// indexed has all that an entry is sorted by, which ends with the key. Columns has the table's for
	// those, up to the first that the index reads in another way.
	indexed []table.IndexColumn
	columns []*table.Column
}

func findRelation(ctx context.Context, catalog backend.Catalog, name string) (*relation, error) {
	found, err := catalog.Find(ctx, name)
	if errors.Is(err, errs.ErrNotFound) { // Programs look for SQLite's words.
		return nil, fmt.Errorf("table %q %w (no such table: %s)", name, errs.ErrNotFound, name)
	} else if err != nil {
		return nil, err
	}
	return relationOf(found)
}

func relationOf(found backend.Structure) (_ *relation, err error) {
	t, definition := &relation{name: found.Name()}, found.Definition()
	if definition.Kind == backend.ViewKind {
		t.view, err = parseView(definition.Rules)
		return t, found.Wrap(err)
	}
	if t.Table, err = backend.TableOf(found); err != nil {
		return nil, err
	}
	if t.stored, err = table.ParseIndexes(definition.Indexes); err != nil {
		return nil, found.Wrap(err)
	}
	for _, stored := range t.stored.List {
		if stored.State != table.Ready {
			continue
		}
		x := &index{StoredIndex: stored, handle: t.Rows.Index(&stored.Index), indexed: slices.Concat(stored.By, stored.OrderBy, []table.IndexColumn{stored.Key})}
		for _, indexed := range x.indexed {
			c := t.ColumnOf(indexed)
			if c == nil || stored.Where != nil {
				break
			}
			x.columns = append(x.columns, c)
		}
		t.indexes = append(t.indexes, x)
	}
	return t, nil
}

func parseView(stored string) (*syntax.CreateView, error) {
	rules, err := table.ParseRules(stored)
	if err != nil {
		return nil, err
	}
	script, err := syntax.Parse(rules.SQL)
	switch {
	case err != nil:
		return nil, err
	case script.Parameters > 0:
		return nil, fmt.Errorf("%w: a view cannot have a parameter", fs.ErrInvalid)
	case len(script.Statements) == 1:
		if view, ok := script.Statements[0].(*syntax.CreateView); ok {
			return view, nil
		}
	}
	return nil, fmt.Errorf("%w: its definition is no CREATE VIEW", errs.ErrCorrupt)
}

// relations yields all tables and views, by name. It reads the whole catalog.
func relations(ctx context.Context, catalog backend.Catalog) (all []*relation, _ error) {
	for found, err := range catalog.All(ctx) {
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return nil, err
		}
		if kind := found.Definition().Kind; kind == backend.MapKind || kind == backend.ViewKind {
			t, err := relationOf(found)
			if err != nil {
				return nil, err
			}
			all = append(all, t)
		}
	}
	slices.SortFunc(all, func(a, b *relation) int { return strings.Compare(a.name, b.name) })
	return all, nil
}

// relationCache has what was found in one version of the catalog.
type relationCache struct {
	version uint64
	byName  sync.Map // to *relation
}

// finder finds relations for a compiler.
type finder struct {
	ctx     context.Context
	catalog backend.Catalog
	cache   *relationCache
	isOwn   bool // the cache is a transaction's, and has no version
}

func (f finder) find(name string) (*relation, error) {
	if known, ok := f.cache.byName.Load(name); ok {
		return known.(*relation), nil
	}
	t, err := findRelation(f.ctx, f.catalog, name)
	if err == nil && f.isCurrent() {
		f.cache.byName.Store(name, t)
	}
	return t, err
}

// isCurrent comes after a read of the catalog. A snapshot may yet ask for the cache's version, so
// nothing of a later one may get in.
func (f finder) isCurrent() bool {
	if f.isOwn {
		return true
	}
	version, err := f.catalog.Version(f.ctx)
	return err == nil && version == f.cache.version
}

// settings is what SQL keeps of the whole store.
type settings struct {
	Numbers map[string]int64 `json:"numbers,omitempty"` // by their pragma
	// Referrers names the tables that have foreign keys, which spares a statement the search of the
	// whole catalog. Some may have been dropped since.
	Referrers []string `json:"referrers,omitempty"`

	stored backend.Definition // zero if there are none
}

func readSettings(ctx context.Context, catalog backend.Catalog) (s settings, _ error) {
	found, err := catalog.FindExactly(ctx, backend.SettingsName)
	if errors.Is(err, errs.ErrNotFound) {
		return s, nil
	} else if err != nil {
		return s, err
	}
	if s.stored = found.Definition(); s.stored.Kind == backend.SettingsKind && json.Unmarshal([]byte(s.stored.Rules), &s) != nil {
		return s, found.Wrap(fmt.Errorf("%w: it is malformed", errs.ErrCorrupt))
	}
	return s, nil
}

func (r *run) changeSettings(change func(*settings)) error {
	s, err := readSettings(r.ctx, r.catalog())
	if err != nil {
		return err
	}
	change(&s)
	encoded, _ := json.Marshal(s) // It holds nothing that JSON lacks.
	definition := backend.Definition{Kind: backend.SettingsKind, Rules: string(encoded)}
	if s.stored.Kind == backend.SettingsKind {
		return r.catalog().Redefine(r.ctx, backend.SettingsName, backend.SettingsName, definition)
	}
	if err := r.requireFree(syntax.Name{Text: backend.SettingsName}); err != nil {
		return err
	}
	return r.catalog().Create(r.ctx, backend.SettingsName, definition)
}

// referrers returns the tables that have foreign keys, and the settings that say so.
func (f finder) referrers() (referrers []*relation, _ settings, _ error) {
	s, err := readSettings(f.ctx, f.catalog)
	for _, name := range s.Referrers {
		switch t, err := f.find(name); {
		case errors.Is(err, errs.ErrNotFound), errors.Is(err, errs.ErrMismatch):
		case err != nil:
			return nil, s, err
		case t.view == nil && t.name == name:
			referrers = append(referrers, t)
		}
	}
	return referrers, s, err
}

func (t *relation) refersTo(name string) bool {
	return slices.ContainsFunc(t.Rules.ForeignKeys, func(k table.ForeignKey) bool { return strings.EqualFold(k.Table, name) })
}
