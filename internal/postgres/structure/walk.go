package structure

import (
	"context"
	"fmt"
	"iter"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/candystore/candystore/internal/postgres/session"
)

// A loop reads little at first, since many end early.
const (
	FirstPage = 32
	MaxPage   = 1024
	// PageBytes is where a page of large values ends.
	PageBytes = 4 << 20
)

// Page is some items in order, and whether more may follow. If so it has at least one.
type Page[T any] struct {
	Items []T
	More  bool
}

// Paged returns a statement for [QueryPage]. The query has {limit} for the number of rows, and its first column
// is the row's size. That is known without reading a large value, so those beyond the page cost nothing.
func Paged(query session.SQL) session.SQL {
	last := 0
	for _, match := range parameter.FindAllStringSubmatch(string(query), -1) {
		n, _ := strconv.Atoi(match[1]) // It has only digits.
		last = max(last, n)
	}
	return session.SQL(fmt.Sprintf(`select * from (select count(*) over () as found, sum(size) over (rows unbounded preceding) - size as before, *
		from (%s) page) sized where before < $%d`, strings.ReplaceAll(string(query), "{limit}", fmt.Sprint("$", last+1)), last+2))
}

var parameter = regexp.MustCompile(`\$(\d+)`)

// QueryPage queues a statement from Paged, with args for its query. Read gets the columns after the size.
func QueryPage[T any](s *session.Session, into *Page[T], read func(*session.Row) T, sql session.SQL, n, maxBytes int, args ...any) {
	s.Query(func(r *session.Row) {
		found := int(r.Int())
		r.Borrow()
		r.Borrow()
		into.Items = append(into.Items, read(r))
		into.More = found == n || len(into.Items) < found
	}, sql, append(args, n, maxBytes)...)
}

// Stamp returns a number that changes when the structure may have, as far as this process can tell. In a
// transaction only its own writes count: others' are unseen or a conflict.
func (h Handle) Stamp() uint64 {
	if h.tx == nil {
		return h.at.commits.Load()
	}
	if p := h.tx.parts[h.at.listing]; p != nil {
		return p.writes
	}
	return 0
}

// Fetch returns up to n items that follow one, or the first if that is nil.
type Fetch[T any] func(after *T, n int) (Page[T], error)

// Walk yields what fetch returns, starting with a page of n.
func Walk[T any](h Handle, n int, fetch Fetch[T]) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		var after *T
		for n := n; ; n = min(2*n, MaxPage) {
			page, err := fetch(after, n)
			for i := 0; i < len(page.Items) && err == nil; i++ {
				if after = &page.Items[i]; !yield(*after, nil) {
					return
				}
				if page.More || i+1 < len(page.Items) {
					err = h.Wrap(h.check(false))
				}
			}
			if err != nil {
				yield(*new(T), err)
			}
			if err != nil || !page.More {
				return
			}
		}
	}
}

// Listing is a loop over a structure whose writes in a transaction are steps.
type Listing[T any] struct {
	First int // the size of the first page
	// Query queues a page of up to n items. They follow after, unless that is nil, and then skip others.
	Query func(s *session.Session, e *Entry, into *Page[T], after *T, skip, n int)
	// Again returns an item as it is now, and whether it still belongs to the loop.
	Again func(T) (T, bool, error)
}

// All yields the items. It asks Again for those whose page was read before a write, so a loop sees what its body has done.
//
// In a transaction it lists them as they were when the loop began. A page then depends only on the earlier steps, and not on
// all that the loop has done. What those steps add is in another place each time that they run, so such pages are found by counting.
func (l Listing[T]) All(ctx context.Context, h Handle) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		var start *step
		stamp, counts, listed := h.Stamp(), false, 0
		if h.IsLogged() {
			p, err := h.Part(ctx, false)
			if err != nil {
				yield(*new(T), h.Wrap(err))
				return
			}
			start = &step{replay: func(*session.Session, *Entry) (func() error, error) { return nil, nil }}
			p.steps, counts = append(p.steps, start), p.hasWritingSteps()
		}
		fetch := func(after *T, n int) (Page[T], error) {
			skip := 0
			if counts {
				after, skip = nil, listed
			} else if after != nil {
				after = new(*after) // The step must not keep the whole page.
			}
			if start == nil {
				stamp = h.Stamp()
			}
			page, err := doBefore(ctx, h, Op[Page[T]]{Locks: Locks{Whole: true}, Run: func(s *session.Session, e *Entry, page *Page[T]) error {
				l.Query(s, e, page, after, skip, n)
				return nil
			}}, start)
			listed += len(page.Items)
			return page, err
		}
		for item, err := range Walk(h, l.First, fetch) {
			belongs := true
			if err == nil && h.Stamp() != stamp {
				item, belongs, err = l.Again(item)
			}
			if (belongs || err != nil) && (!yield(item, err) || err != nil) {
				return
			}
		}
	}
}

// Map returns the items that pick makes of others.
func Map[S, T any](items iter.Seq2[S, error], pick func(S) T) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		for item, err := range items {
			if !yield(pick(item), err) {
				return
			}
		}
	}
}

// Lazily returns the items that start returns when a loop begins, or its error.
func Lazily[T any](start func() (iter.Seq2[T, error], error)) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		if items, err := start(); err != nil {
			yield(*new(T), err)
		} else {
			items(yield)
		}
	}
}

// Horizon returns a number that no place has yet exceeded. A loop leaves out what lies
// beyond it, since that was added later. In a transaction nothing is, so there it is the highest number.
func Horizon(ctx context.Context, h Handle) (int64, error) {
	if h.InTx() {
		return math.MaxInt64, nil
	}
	return Do(ctx, h, Op[int64]{Run: func(s *session.Session, _ *Entry, n *int64) error {
		s.Query(session.IntInto(n), LastNumber)
		return nil
	}})
}

// These draw from the sequence that gives jobs, list items and cache entries their places.
const (
	NextNumber session.SQL = `nextval('{s}.numbers')`
	LastNumber session.SQL = `select last_value - (not is_called)::int from {s}.numbers`
)
