package repo

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"iter"
	"math"
	"slices"
	"sync/atomic"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/postgres/session"
	"github.com/candystore/candystore/internal/postgres/structure"
)

// recent tells a loop which of the rows that it has read ahead this process may have written since.
// Keys share their slots, so it errs toward yes.
type recent struct {
	clock, cleared atomic.Uint64
	written        [512]atomic.Uint64
}

func (r *recent) slot(d structure.Digest) *atomic.Uint64 {
	return &r.written[uint64(d.Subject())%uint64(len(r.written))]
}

func (r *recent) note(c changes) {
	if c.clears {
		raise(&r.cleared, r.clock.Add(1))
	}
	for _, changed := range c.rows {
		raise(r.slot(changed.digest), r.clock.Add(1))
	}
}

func raise(n *atomic.Uint64, to uint64) {
	for old := n.Load(); old < to && !n.CompareAndSwap(old, to); {
		old = n.Load()
	}
}

// current returns what a row holds, which was read at some time of the clock.
func (m repo) current(ctx context.Context, b *buffer, r *row, read uint64) (backend.Value, error) {
	if v, isKnown := b.get(r.key); isKnown {
		return v, nil
	}
	if m.InTx() || max(m.recent.cleared.Load(), m.recent.slot(r.digest).Load()) <= read {
		return r.Value, nil
	}
	return m.get(ctx, getValue, r.key)
}

var (
	pageOfRows = structure.Paged(`select octet_length(key) + octet_length(value) as size, key, value` + inDigestOrder)
	pageOfKeys = structure.Paged(`select octet_length(key) as size, key, ''::bytea` + inDigestOrder)
)

const inDigestOrder session.SQL = ` from {s}.rows where structure = $1 and digest > $2 order by digest limit {limit}`

func readRow(r *session.Row) *row { return newRow(r.Bytes(), valueOf(r)) }

// page returns the stored rows that follow a digest, and among them the transaction's, whose values are left to current.
func (m repo) page(ctx context.Context, b *buffer, sql session.SQL, after []byte, n int) (page structure.Page[*row], err error) {
	if after = bytes.Clone(after); !b.hidesStored() {
		page, err = structure.Do(ctx, m.Handle, structure.Op[structure.Page[*row]]{
			Locks: structure.Locks{Whole: true},
			Run: func(s *session.Session, e *structure.Entry, page *structure.Page[*row]) error {
				structure.QueryPage(s, page, readRow, sql, n, structure.PageBytes, e.ID, after)
				return nil
			},
		})
	}
	if err != nil || b == nil || len(b.rows) == 0 {
		return page, err
	}
	order := func(a, b *row) int { return bytes.Compare(a.digest[:], b.digest[:]) }
	stored := len(page.Items)
	for _, r := range b.rows {
		if bytes.Compare(r.digest[:], after) > 0 && (!page.More || order(r, page.Items[stored-1]) < 0) {
			page.Items = append(page.Items, &row{digest: r.digest, key: r.key})
		}
	}
	slices.SortStableFunc(page.Items, order)
	page.Items = slices.CompactFunc(page.Items, func(a, b *row) bool { return a.digest == b.digest })
	return page, nil
}

func (m repo) All(ctx context.Context) iter.Seq2[backend.Entry, error] { return m.all(ctx, pageOfRows) }

func (m repo) Keys(ctx context.Context) iter.Seq2[backend.Entry, error] {
	return m.all(ctx, pageOfKeys)
}

func (m repo) Values(ctx context.Context) iter.Seq2[[]byte, error] {
	return structure.Map(m.All(ctx), func(e backend.Entry) []byte { return e.Value })
}

func (m repo) all(ctx context.Context, sql session.SQL) iter.Seq2[backend.Entry, error] {
	return func(yield func(backend.Entry, error) bool) {
		var b *buffer
		var read uint64
		fetch := func(after **row, n int) (_ structure.Page[*row], err error) {
			var digest []byte
			if after != nil {
				digest = (*after).digest[:]
			}
			if b, err = m.buffer(ctx, false); err != nil {
				return structure.Page[*row]{}, err
			}
			read = m.recent.clock.Load()
			return m.page(ctx, b, sql, digest, n)
		}
		for r, err := range structure.Walk(m.Handle, structure.FirstPage, fetch) {
			var v backend.Value
			if err == nil {
				v, err = m.current(ctx, b, r, read)
			}
			if err != nil {
				yield(backend.Entry{}, err)
				return
			}
			if v.Present && !yield(backend.Entry{Key: m.Keep(r.key), Value: m.Keep(v.Bytes)}, nil) {
				return
			}
		}
	}
}

// Scan's cursor is the first bytes of a digest.
func (m repo) Scan(ctx context.Context, cursor uint64, n int, visit func(backend.Entry) error) (uint64, error) {
	b, err := m.buffer(ctx, false)
	if err != nil {
		return cursor, err
	}
	// A page takes one row more, where the next starts.
	n = min(max(n, 1), math.MaxInt32-1)
	page, err := m.page(ctx, b, pageOfRows, binary.BigEndian.AppendUint64(nil, cursor), n+1)
	if err != nil {
		return cursor, err
	}
	var next uint64
	if rows := page.Items; page.More && len(rows) == 1 {
		next = uint64(rows[0].digest.Subject()) + 1
	} else if last := min(n, len(rows)-1); page.More || len(rows) > n {
		next, page.Items = uint64(rows[last].digest.Subject()), rows[:last]
	}
	for _, r := range page.Items {
		if v, _ := m.current(ctx, b, r, math.MaxUint64); v.Present { // That asks the server nothing.
			err = errors.Join(err, visit(backend.Entry{Key: r.key, Value: v.Bytes}))
		}
	}
	return next, err
}
