package admin

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/table"
)

// maxSearched is how many rows one page looks through. A link goes on from there.
const maxSearched = 100_000

// browser fills a page with the rows of a repo, a list or a cache.
type browser struct {
	Name, Kind, Search, Next string
	Len, Searched            int
	Columns                  []string
	Rows                     []row
	IsLater                  bool // it is not the first page

	table   *table.Table
	columns []*table.Column
	wanted  string // Search in lower case
	exact   []byte // the key that Search spells, if a row has it
}

type row struct {
	Cells   []cell
	Failure error
	IsExact bool
	key     table.Value
}

func (h *handler) browse(r *http.Request, found backend.Structure, t *table.Table) (page, error) {
	ctx, query := r.Context(), r.URL.Query()
	b := &browser{Name: found.Name(), Kind: found.Definition().Kind, Search: query.Get("search"), table: t, columns: t.Columns}
	cursor, err := number("from", query.Get("from"))
	if b.wanted, b.IsLater = strings.ToLower(b.Search), cursor != 0; err == nil {
		b.Len, err = found.Len(ctx)
	}
	if err != nil {
		return page{}, err
	}
	for _, c := range b.columns {
		b.Columns = append(b.Columns, c.Name)
	}
	if b.Kind == backend.CacheKind {
		b.Columns = append(b.Columns, "expires")
	}
	if keyed, ok := found.(backend.Keyed); ok && b.Search != "" {
		b.findKey(ctx, keyed)
	}
	if m, isRepo := found.(backend.Map); isRepo {
		cursor, err = b.scan(ctx, m, cursor)
	} else {
		err = backend.View(ctx, h.store, func(tx backend.Tx) (err error) {
			cursor, err = b.walk(entriesOf(ctx, found.In(tx)), cursor)
			return err
		})
	}
	if cursor != 0 {
		b.Next = link(b.Name, "search", b.Search, "from", strconv.FormatUint(cursor, 10))
	}
	return page{"rows", b.Name, b}, err
}

// findKey puts the row first whose key is the search, however far into the table that lies.
func (b *browser) findKey(ctx context.Context, in backend.Keyed) {
	for _, typed := range []table.Value{table.TextOf(b.Search), table.TextOf(b.Search).AsNumber()} {
		key, err := b.table.AppendKey(nil, typed)
		if err != nil {
			continue
		}
		if value, err := in.Load(ctx, nil, key); err == nil { // The search meets any other error again.
			if b.exact = key; !b.IsLater {
				b.add(backend.Entry{Key: key, Value: value}, true)
			}
			return
		}
	}
}

func (b *browser) isFull() bool { return len(b.Rows) >= pageSize || b.Searched >= maxSearched }

func (b *browser) visit(e backend.Entry) {
	if b.Searched++; b.exact == nil || string(e.Key) != string(b.exact) {
		b.add(e, false)
	}
}

func (b *browser) add(e backend.Entry, isExact bool) {
	values, err := b.table.ReadAll(e.Key, e.Value, b.columns...)
	matches := func(v table.Value) bool {
		return v.Class != table.Null && strings.Contains(strings.ToLower(v.Plain()), b.wanted)
	}
	if b.wanted != "" && !isExact && err == nil && !slices.ContainsFunc(values, matches) {
		return
	}
	if b.Kind == backend.CacheKind {
		values = append(values, table.InstantOf(e.Expires))
	}
	added := row{Failure: err, IsExact: isExact}
	added.key, _ = b.table.Keys.Decode(e.Key) // One that does not decode sorts first.
	for _, v := range values {
		added.Cells = append(added.Cells, cellOf(v))
	}
	b.Rows = append(b.Rows, added)
}

// scan returns the next page's cursor, or zero. A repo has no order, so only each page is sorted.
func (b *browser) scan(ctx context.Context, m backend.Map, cursor uint64) (_ uint64, err error) {
	first := len(b.Rows)
	for isFirst := true; isFirst || cursor != 0 && !b.isFull(); isFirst = false {
		before := cursor
		cursor, err = m.Scan(ctx, cursor, pageSize, func(e backend.Entry) error { b.visit(e); return nil })
		if errors.Is(err, candy.ErrCorrupt) && (cursor != before || cursor == 0) {
			b.Rows = append(b.Rows, row{Failure: err})
		} else if err = cmp.Or(err, ctx.Err()); err != nil {
			return 0, err
		}
	}
	slices.SortStableFunc(b.Rows[first:], func(x, y row) int { return table.Compare(x.key, y.key) })
	return cursor, nil
}

// walk is scan for a structure that has no cursors, and so counts its entries from the start.
func (b *browser) walk(entries iter.Seq2[backend.Entry, error], skip uint64) (next uint64, _ error) {
	for e, err := range entries {
		switch next++; {
		case err != nil && !errors.Is(err, candy.ErrCorrupt):
			return 0, err
		case next <= skip:
		case b.isFull():
			return next - 1, nil
		case err != nil:
			b.Rows = append(b.Rows, row{Failure: err})
		default:
			b.visit(e)
		}
	}
	return 0, nil
}

func entriesOf(ctx context.Context, s backend.Structure) iter.Seq2[backend.Entry, error] {
	if c, isCache := s.(backend.Cache); isCache {
		return c.All(ctx)
	}
	return func(yield func(backend.Entry, error) bool) {
		for item, err := range s.(backend.List).Walk(ctx, backend.Back) {
			if !yield(backend.Entry{Key: item.Key, Value: item.Value}, err) {
				return
			}
		}
	}
}
