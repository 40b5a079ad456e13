package repo

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/engine"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/local/record"
	"github.com/candystore/candystore/internal/table"
)

func (m repo) Index(definition *table.Index) backend.Index { return m.index(definition) }

func (m repo) index(definition *table.Index) index {
	return index{m, &identity{Index: definition, noEntry: m.Wrap(backend.InIndex(definition, fmt.Errorf("value %w", errs.ErrNotFound)))}}
}

func (m repo) FreeIndexes(ctx context.Context) error {
	if err := m.shared.building.take(ctx); err != nil {
		return m.Wrap(err)
	}
	defer m.shared.building.end()
	_, err := drop(ctx, m.Outside(), func(x *table.StoredIndex) bool { return x.State == table.Dropped })
	return err
}

func (m repo) FinishIndex(ctx context.Context, name string) error {
	sp := m.Outside()
	indexes, err := table.ParseIndexes(sp.Definition().Indexes)
	if err != nil {
		return m.Wrap(err)
	}
	own := slices.DeleteFunc(indexes.Kept(), func(x *table.StoredIndex) bool { return x.Name != name })
	if err = m.Wrap(m.shared.building.take(ctx)); err == nil {
		defer m.shared.building.end()
	}
	// The unique one comes last, so that once it is ready nothing more can fail.
	for _, x := range slices.Backward(own) {
		if x.State == table.Building && err == nil {
			err = build(ctx, sp, x)
		}
	}
	if err != nil && !errors.Is(err, errs.ErrConflict) {
		isOwn := func(x *table.StoredIndex) bool {
			return slices.ContainsFunc(own, func(other *table.StoredIndex) bool { return other.ID == x.ID })
		}
		_, _ = drop(ctx, sp, isOwn) // As in create.
	}
	return err
}

func (m repo) OpenIndex(ctx context.Context, definition *table.Index) (backend.Index, error) {
	x, sp := m.index(definition), m.Outside()
	stored, err := sp.Indexes()
	if err != nil {
		return nil, err
	}
	indexes, err := table.ParseIndexes(stored)
	if err != nil {
		return nil, m.Wrap(err)
	}
	_, err = x.resolve(stored)
	isReady := err == nil
	if isReady && !slices.ContainsFunc(indexes.List, x.Outdates) {
		return x, nil
	}
	switch err := sp.Writable(); {
	case err != nil && isReady:
		return x, nil
	case err != nil:
		return nil, fmt.Errorf("%w, so the index %v cannot be built", err, definition)
	}

	if err := m.shared.building.take(ctx); err != nil {
		return nil, m.Wrap(err)
	}
	defer m.shared.building.end()
	if !isReady {
		if err := x.create(ctx, sp); err != nil {
			return nil, err
		}
	}
	// The index is ready, so that is no reason to fail. The next call tries again.
	if _, err := drop(ctx, sp, x.Outdates); err != nil {
		sp.Logger().Warn("an index that is out of date was not dropped", "error", err)
	}
	return x, nil
}

func (id *identity) create(ctx context.Context, sp engine.Space) error {
	var x *table.StoredIndex
	pinned, err := reindex(ctx, sp, func(e engine.Editor, indexes *table.Indexes) error {
		if x = indexes.Find(id.Index); x == nil {
			if x = indexes.Add(table.StoredIndex{Index: *id.Index}); e.Len() > 0 {
				x.State = table.Building
			}
		}
		return nil
	})
	if err != nil || x.State == table.Ready {
		return err
	}
	if err = build(ctx, pinned, x); err != nil {
		_, _ = drop(ctx, pinned, id.IsKeptAs) // If that fails too, the index stays as after a kill.
	}
	return err
}

func (x index) Drop(ctx context.Context) error {
	m := x.repo
	if m.InTx() {
		return m.Wrap(backend.ErrDropInTx)
	}
	if err := cmp.Or(m.Writable(), m.Wrap(ctx.Err())); err != nil {
		return err
	}
	if err := m.shared.building.take(ctx); err != nil {
		return m.Wrap(err)
	}
	defer m.shared.building.end()
	name := ""
	found, err := drop(ctx, m.Space, func(other *table.StoredIndex) bool {
		if x.IsKeptAs(other) {
			name = other.Name
		}
		return x.IsKeptAs(other) && other.Name == ""
	})
	if err == nil && !found {
		err = m.Wrap(backend.NotDropped(x.Index, name))
	}
	return err
}

// drop removes the indexes that match, and reports whether there were any.
// They go in one commit, even if the context has ended. Their records follow, now or with the next drop or build.
func drop(ctx context.Context, sp engine.Space, matches func(*table.StoredIndex) bool) (found bool, err error) {
	stored, err := sp.Indexes()
	if err != nil {
		return false, err
	}
	if indexes, err := table.ParseIndexes(stored); err != nil || !slices.ContainsFunc(indexes.List, matches) {
		return false, sp.Wrap(err)
	}
	garbage := map[uint32]bool{}
	pinned, err := reindex(context.WithoutCancel(ctx), sp, func(e engine.Editor, indexes *table.Indexes) error {
		for _, x := range indexes.List {
			if matches(x) || x.State == table.Dropped {
				x.State, garbage[x.ID] = table.Dropped, true
			}
		}
		if len(indexes.Kept()) == 0 {
			e.Auxiliary().Clear()
			indexes.List, garbage = nil, nil
		}
		return nil
	})
	if err == nil && len(garbage) > 0 {
		if err := removeRecords(ctx, pinned, garbage); err != nil {
			sp.Logger().Warn("some records of a dropped index are left until an index of the repo is next opened", "error", err)
		}
	}
	return true, err
}

// removeRecords deletes those of some dropped indexes, and then what the catalog has of them.
func removeRecords(ctx context.Context, sp engine.Space, ids map[uint32]bool) error {
	var keys [][]byte
	flush := func() error {
		defer func() { keys = keys[:0] }()
		return record.Apply(ctx, sp, 0, func(e engine.Editor) error {
			for _, key := range keys {
				e.Auxiliary().Delete(key)
			}
			return nil
		})
	}
	for e, err := range sp.AllAuxiliary() {
		if id, ok := idOf(e.Key); err == nil && ok && ids[id] {
			if keys = append(keys, bytes.Clone(e.Key)); len(keys) == editsPerCommit {
				err = flush()
			}
		}
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
	}
	if err := flush(); err != nil {
		return err
	}
	_, err := reindex(ctx, sp, func(_ engine.Editor, indexes *table.Indexes) error {
		indexes.List = slices.DeleteFunc(indexes.List, func(x *table.StoredIndex) bool { return ids[x.ID] })
		return nil
	})
	return err
}
