package repo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/postgres/session"
	"github.com/candystore/candystore/internal/postgres/structure"
	"github.com/candystore/candystore/internal/table"
)

// An index that is building is kept by every writer. The builder adds the entries of the older rows, and holds the writers
// back for one page at a time. That can be repeated without harm, so any number of processes may build the same index.

const (
	reportInterval = 5 * time.Second
	maxDropTime    = time.Minute // after a build's context has ended
)

var errIndexGone = fmt.Errorf("%w: the index was dropped while it was being built", errs.ErrConflict)

// reindex changes the catalog's description of the indexes. The entries of those that go are deleted with it.
func (m repo) reindex(ctx context.Context, change func(*session.Session, *structure.Entry, *table.Indexes) error) error {
	return m.Alter(ctx, func(s *session.Session, e *structure.Entry) error {
		indexes, err := table.ParseIndexes(e.Indexes)
		if err != nil {
			return err
		}
		before := indexes.Encode()
		if err = change(s, e, &indexes); indexes.Encode() != before {
			e.Indexes = indexes.Encode()
		}
		return err
	})
}

// drop does nothing if the structure with an ID has been replaced, since the IDs of its indexes are then those of others.
func (m repo) drop(ctx context.Context, of int64, matches func(*table.StoredIndex) bool) error {
	return m.reindex(ctx, func(_ *session.Session, e *structure.Entry, indexes *table.Indexes) error {
		if e.ID == of {
			indexes.List = slices.DeleteFunc(indexes.List, matches)
		}
		return nil
	})
}

// dropFailed is for the indexes of a build that has failed. If it fails too, they stay as after a kill.
func (m repo) dropFailed(ctx context.Context, of int64, matches func(*table.StoredIndex) bool) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), maxDropTime)
	defer cancel()
	_ = m.drop(ctx, of, matches)
}

func (m repo) FreeIndexes(ctx context.Context) error {
	return m.Wrap(m.outside().drop(ctx, int64(m.ID()), func(x *table.StoredIndex) bool { return x.State == table.Dropped }))
}

func (m repo) FinishIndex(ctx context.Context, name string) error {
	m = m.outside()
	indexes, err := table.ParseIndexes(m.Definition().Indexes)
	own := slices.DeleteFunc(indexes.Kept(), func(x *table.StoredIndex) bool { return x.Name != name })
	// The unique one comes last, so that once it is ready nothing more can fail.
	for _, x := range slices.Backward(own) {
		if x.State == table.Building && err == nil {
			err = m.build(ctx, int64(m.ID()), x)
		}
	}
	if err != nil && !errors.Is(err, errs.ErrConflict) {
		m.dropFailed(ctx, int64(m.ID()), func(x *table.StoredIndex) bool {
			return slices.ContainsFunc(own, func(other *table.StoredIndex) bool { return other.ID == x.ID })
		})
	}
	return m.Wrap(err)
}

func (m repo) OpenIndex(ctx context.Context, definition *table.Index) (backend.Index, error) {
	x, outside := index{m, definition}, m.outside()
	e, err := m.LookUp(ctx)
	if err != nil {
		return nil, m.Wrap(err)
	}
	_, err = x.resolve(e)
	if refusal := outside.Writable(); refusal != nil && err != nil {
		return nil, fmt.Errorf("%w, so the index %v cannot be built", refusal, definition)
	} else if refusal != nil {
		return x, nil //nolint:nilerr // An index that exists can be read without writing.
	}
	for err != nil { // Another process that gives its build up drops the index.
		if err = outside.create(ctx, definition); err != nil && !errors.Is(err, errIndexGone) {
			return nil, m.Wrap(err)
		}
	}
	if indexes, _ := table.ParseIndexes(e.Indexes); slices.ContainsFunc(indexes.List, x.Outdates) {
		if err := outside.drop(ctx, e.ID, x.Outdates); err != nil { // The next call tries again.
			m.Logger().Warn("an index that is out of date was not dropped", "error", err)
		}
	}
	return x, nil
}

func (m repo) create(ctx context.Context, definition *table.Index) error {
	if _, err := m.Entry(ctx, true); err != nil {
		return err
	}
	var x *table.StoredIndex
	var of int64
	err := m.reindex(ctx, func(s *session.Session, e *structure.Entry, indexes *table.Indexes) error {
		if of, x = e.ID, indexes.Find(definition); x == nil {
			x = indexes.Add(table.StoredIndex{Index: *definition})
			s.Query(func(*session.Row) { x.State = table.Building }, `select from {s}.rows where structure = $1 limit 1`, e.ID)
		}
		return s.Flush()
	})
	if err != nil || x.State == table.Ready {
		return err
	}
	if err = m.build(ctx, of, x); err != nil {
		m.dropFailed(ctx, of, func(other *table.StoredIndex) bool { return other.ID == x.ID && other.State == table.Building })
	}
	return err
}

func (x index) Drop(ctx context.Context) error {
	m := x.repo
	if m.InTx() {
		return m.Wrap(backend.ErrDropInTx)
	}
	if e, err := m.LookUp(ctx); err != nil || e.ID == 0 {
		return m.Wrap(cmp.Or(err, backend.NoIndex(x.Index)))
	}
	return m.Wrap(m.reindex(ctx, func(_ *session.Session, _ *structure.Entry, indexes *table.Indexes) error {
		name, before := "", len(indexes.List)
		indexes.List = slices.DeleteFunc(indexes.List, func(other *table.StoredIndex) bool {
			if x.IsKeptAs(other) {
				name = other.Name
			}
			return x.IsKeptAs(other) && other.Name == ""
		})
		if len(indexes.List) == before {
			return backend.NotDropped(x.Index, name)
		}
		return nil
	}))
}

// builder makes one index ready.
type builder struct {
	repo
	index *table.StoredIndex // as if it were
	of    int64              // the structure's ID
}

func (m repo) build(ctx context.Context, of int64, x *table.StoredIndex) error {
	total, err := m.Len(ctx)
	if err != nil {
		return err
	}
	b := builder{m, new(*x), of}
	b.index.State = table.Ready
	log := m.Logger().With("index", x.String())
	began, rows := time.Now(), 0
	var reported time.Time
	var after []byte
	for more := true; more; {
		if time.Since(reported) >= reportInterval {
			reported = time.Now()
			log.Info("building an index", "rows", rows, "of", total)
		}
		page, err := b.addPage(ctx, after)
		if err != nil {
			return err
		}
		if rows, more = rows+len(page.Items), page.More; more {
			after = page.Items[len(page.Items)-1].digest[:]
		}
	}
	if err = m.reindex(ctx, b.finish); err == nil {
		log.Info("built an index", "rows", rows, "took", time.Since(began))
	}
	return err
}

// find returns the index among those of a structure, or nil.
func (b builder) find(e *structure.Entry, kept []*table.StoredIndex) *table.StoredIndex {
	if i := slices.IndexFunc(kept, func(x *table.StoredIndex) bool { return x.ID == b.index.ID }); i >= 0 && e.ID == b.of {
		return kept[i]
	}
	return nil
}

// addPage returns an empty page once somebody else has finished the index, or dropped it.
// It must not commit lazily: the build would go on after a failover that has lost the page.
func (b builder) addPage(ctx context.Context, after []byte) (page structure.Page[*row], _ error) {
	err := b.Write(ctx, false, func(s *session.Session, e *structure.Entry) error {
		page = structure.Page[*row]{}
		b.Lock(s, e, structure.Locks{Whole: true})
		kept, err := e.KeptIndexes()
		if x := b.find(e, kept); x == nil || x.State == table.Ready {
			return err
		}
		structure.QueryPage(s, &page, readRow, pageOfRows, structure.MaxPage, structure.PageBytes, e.ID, after)
		return b.add(s, e, &page.Items)
	})
	return page, err
}

// add adds the entries of rows whose query is queued.
func (b builder) add(s *session.Session, e *structure.Entry, rows *[]*row) error {
	if err := s.Flush(); err != nil {
		return err
	}
	entries, err := entriesOf(e, []*table.StoredIndex{b.index}, *rows)
	if err != nil {
		return err
	}
	return entries.insert(s)
}

const takeMarks session.SQL = `with marks as (delete from {s}.index_entries where index = $2 and head = '' returning owner)
	select key, value from marks, lateral (select key, value from {s}.rows where structure = $1 and digest = owner limit 1) marked`

func (b builder) finish(s *session.Session, e *structure.Entry, indexes *table.Indexes) error {
	x := b.find(e, indexes.Kept())
	if x == nil {
		return errIndexGone
	}
	x.State = table.Ready
	var marked []*row
	s.Query(func(r *session.Row) { marked = append(marked, readRow(r)) }, takeMarks, e.ID, e.IndexKey(x))
	return b.add(s, e, &marked)
}
