package repo

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"iter"
	"math"
	"slices"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/postgres/session"
	"github.com/candystore/candystore/internal/postgres/structure"
	"github.com/candystore/candystore/internal/table"
)

// inSpan has the parameters that spanArgs returns. The server's index serves the first condition on each bound.
const inSpan session.SQL = ` from {s}.index_entries where index = $1 and head >= $2 and (head, tail) >= ($2, $3) and head <= $4 and (head, tail) < ($4, $5)`

func spanArgs(key int64, span table.Span) []any {
	fromHead, _, fromTail := cutEntry(span.From)
	toHead, _, toTail := cutEntry(span.To)
	return []any{key, fromHead, fromTail, toHead, toTail}
}

func pageOfEntries(order session.SQL) session.SQL {
	return structure.Paged(`select coalesce(octet_length(value), 0) + octet_length(entry) as size, entry, value
		from (select head || tail as entry, owner` + inSpan + ` order by ` + order + ` limit {limit}) entries
		left join lateral (select value from {s}.rows where structure = $6 and digest = owner limit 1) owners on true`)
}

var (
	entriesForward  = pageOfEntries(`head, tail`)
	entriesBackward = pageOfEntries(`head desc, tail desc`)
)

// The sum over the owners tells a transaction that one has taken another's place.
const countEntries = `select count(*) filter (where owner not in (select unnest($6))),
	sum(('x' || encode(substr(owner, 1, 4), 'hex'))::bit(32)::int) filter (where $7)` + inSpan

func (x index) Count(ctx context.Context, span table.Span) (int, error) {
	b, err := x.repo.buffer(ctx, false)
	if err != nil {
		return 0, err
	}
	var written [][]byte
	for _, r := range b.written() {
		written = append(written, r.digest[:])
	}
	span = x.keep(span)
	n, stored, err := search(ctx, x, b, structure.Op[int64]{Locks: structure.Locks{Whole: true}}, func(s *session.Session, _ *structure.Entry, key int64, n *int64) {
		s.Query(func(r *session.Row) { *n, _ = r.Int(), r.Int() }, countEntries, append(spanArgs(key, span), written, b != nil)...)
	})
	if err != nil {
		return 0, err
	}
	own, err := b.entriesIn(stored, span)
	return int(n) + len(own), err
}

func (x index) keep(span table.Span) table.Span {
	return table.Span{From: x.repo.Keep(span.From), To: x.repo.Keep(span.To), Backward: span.Backward}
}

// match is an entry and its row.
type match struct {
	entry     []byte
	*row           // not present if the entry is a stored one of a row that the transaction has written
	isMissing bool // the index is damaged
}

// matches returns the first n stored entries of a span, and the transaction's own among them.
func (x index) matches(ctx context.Context, b *buffer, span table.Span, n, maxBytes int) (structure.Page[match], error) {
	sql := entriesForward
	kept := x.keep(span)
	if span.Backward {
		sql = entriesBackward
	}
	read := func(r *session.Row) match {
		entry := r.Bytes()
		found := newRow(x.AppendKey(nil, entry), valueOf(r))
		return match{entry, found, !found.Present}
	}
	page, stored, err := search(ctx, x, b, structure.Op[structure.Page[match]]{Locks: structure.Locks{Whole: true}},
		func(s *session.Session, e *structure.Entry, key int64, page *structure.Page[match]) {
			structure.QueryPage(s, page, read, sql, n, maxBytes, append(spanArgs(key, kept), e.ID)...)
		})
	if err != nil || b == nil || len(b.rows) == 0 {
		return page, err
	}
	if page.More {
		span = span.Through(page.Items[len(page.Items)-1].entry)
	}
	own, err := b.entriesIn(stored, span)
	isCut := len(own) > n
	if isCut && span.Backward {
		own = own[len(own)-n:]
		span = span.Through(own[0])
	} else if isCut {
		own = own[:n]
		span = span.Through(own[n-1])
	}
	var merged []match
	for _, entry := range own {
		merged = append(merged, match{entry: entry, row: b.rows[string(x.AppendKey(nil, entry))]})
	}
	for _, m := range page.Items {
		if _, isWritten := b.get(m.key); isWritten {
			m.Value, m.isMissing = backend.Value{}, false
		}
		if span.Holds(m.entry) {
			merged = append(merged, m)
		}
	}
	slices.SortStableFunc(merged, func(a, b match) int { return bytes.Compare(a.entry, b.entry) })
	if merged = slices.CompactFunc(merged, func(a, b match) bool { return bytes.Equal(a.entry, b.entry) }); span.Backward {
		slices.Reverse(merged)
	}
	return structure.Page[match]{Items: merged, More: page.More || isCut}, err
}

func (x index) missingRow(m match) error {
	if !m.isMissing {
		return nil
	}
	return x.repo.Wrap(backend.InIndex(x.Index, fmt.Errorf("%w: it has an entry for the key %s, which does not exist", errs.ErrCorrupt, x.ShowKey(m.key))))
}

func (x index) Page(ctx context.Context, span table.Span, n int) (rows []backend.Row, last []byte, _ error) {
	b, err := x.repo.buffer(ctx, false)
	if err != nil {
		return nil, nil, err
	}
	rows = []backend.Row{}
	for limit := min(n, math.MaxInt32-1) + 1; ; limit = max(limit, structure.FirstPage) {
		page, err := x.matches(ctx, b, span, limit, math.MaxInt)
		if err != nil {
			return nil, nil, err
		}
		for _, m := range page.Items {
			switch {
			case !m.Present && !m.isMissing:
			case len(rows) == n:
				return rows, bytes.Clone(last), nil
			default:
				rows, last = append(rows, backend.Row{Key: x.repo.Keep(m.key), Value: x.repo.Keep(m.Bytes), Err: x.missingRow(m)}), m.entry
			}
		}
		if !page.More {
			return rows, nil, nil
		}
		span = span.After(page.Items[len(page.Items)-1].entry)
	}
}

// firstReadAhead is small, since a transaction is in conflict with a change to any row that was read.
const firstReadAhead = 8

func (x index) All(ctx context.Context, span table.Span, expected int) iter.Seq2[backend.Entry, error] {
	return func(yield func(backend.Entry, error) bool) {
		w := walk{index: x, ctx: ctx, span: span, moved: map[string]bool{}}
		for m, err := range structure.Walk(x.repo.Handle, min(cmp.Or(expected, firstReadAhead), structure.MaxPage), w.fetch) {
			goesOn := false
			if err == nil {
				goesOn, err = w.visit(m, yield)
			}
			if err != nil {
				yield(backend.Entry{}, err)
			}
			if err != nil || !goesOn {
				return
			}
		}
	}
}

// walk is one loop over All.
type walk struct {
	index
	ctx    context.Context
	span   table.Span
	buffer *buffer
	read   uint64 // the clock before the page was
	// moved has the entries ahead whose rows have been yielded. Without it, a loop that raises
	// each row's value would meet every row again, and never end.
	moved map[string]bool
}

func (w *walk) fetch(after *match, n int) (_ structure.Page[match], err error) {
	if after != nil {
		w.span = w.span.After(after.entry)
	}
	if w.buffer, err = w.repo.buffer(w.ctx, false); err != nil {
		return structure.Page[match]{}, err
	}
	w.read = w.repo.recent.clock.Load()
	return w.matches(w.ctx, w.buffer, w.span, n, structure.PageBytes)
}

// visit yields an entry's row, if that still has it.
func (w *walk) visit(m match, yield func(backend.Entry, error) bool) (goesOn bool, _ error) {
	switch {
	case w.moved[string(m.entry)]:
		delete(w.moved, string(m.entry))
		return true, nil
	case m.isMissing:
		return yield(backend.Entry{Key: m.key}, w.missingRow(m)), nil
	case !m.Present:
		return true, nil
	}
	clock := w.repo.recent.clock.Load()
	now, entries, err := w.reread(m.row, w.read)
	if err != nil || now != m.row && !slices.ContainsFunc(entries, func(entry []byte) bool { return bytes.Equal(entry, m.entry) }) {
		return true, err
	}
	if !yield(backend.Entry{Key: bytes.Clone(now.key), Value: bytes.Clone(now.Bytes)}, nil) {
		return false, nil
	}
	_, entries, err = w.reread(now, clock)
	for _, other := range entries {
		if order := bytes.Compare(other, m.entry); order != 0 && order < 0 == w.span.Backward && w.span.Holds(other) {
			w.moved[string(other)] = true
		}
	}
	return true, err
}

// reread returns the same row if that has not changed, and otherwise the new one and its entries.
func (w *walk) reread(r *row, read uint64) (*row, [][]byte, error) {
	v, err := w.repo.current(w.ctx, w.buffer, r, read)
	if err != nil || v.Present && bytes.Equal(v.Bytes, r.Bytes) {
		return r, nil, err
	}
	now := &row{r.digest, r.key, v}
	entries, _ := entriesIn(w.Index, now) // A row that the index cannot take has none.
	return now, entries, nil
}
