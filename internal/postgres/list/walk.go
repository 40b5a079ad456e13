package list

import (
	"context"
	"errors"
	"iter"
	"math"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/postgres/session"
	"github.com/candystore/candystore/internal/postgres/structure"
)

// placed is an item and where it is.
type placed struct {
	backend.Item
	place, firstPlace int64
}

const placedColumns session.SQL = `key, value, place, first_place`

func pageFrom(end backend.End) session.SQL {
	return structure.Paged(`select octet_length(key) + octet_length(value) as size, ` + placedColumns + inOrder +
		` and place > $2 and place < $3` + from[end] + ` limit {limit} offset $4`)
}

var pageToward = [...]session.SQL{backend.Front: pageFrom(backend.Back), backend.Back: pageFrom(backend.Front)}

func readPlaced(r *session.Row) placed {
	return placed{backend.Item{Key: r.Bytes(), Value: r.Bytes()}, r.UnrecordedInt(), r.UnrecordedInt()}
}

func (l list) Values(ctx context.Context) iter.Seq2[[]byte, error] {
	return structure.Map(l.Walk(ctx, backend.Back), func(item backend.Item) []byte { return item.Value })
}

// Walk passes along the places that there were at the start, and then picks up the keys that moved out of its way.
func (l list) Walk(ctx context.Context, toward backend.End) iter.Seq2[backend.Item, error] {
	return func(yield func(backend.Item, error) bool) {
		horizon, err := structure.Horizon(ctx, l.Handle)
		if err != nil {
			yield(backend.Item{}, err)
			return
		}
		seen := map[int64]uint64{} // a bit for the first place of each key that was reached
		for item, err := range l.listing(ctx, toward, horizon).All(ctx, l.Handle) {
			if seen[item.firstPlace/64] |= 1 << (item.firstPlace % 64); !yield(item.Item, err) || err != nil {
				return
			}
		}
		if l.InTx() {
			return
		}
		missed, err := structure.Do(ctx, l.Handle, structure.Op[[][]byte]{Run: func(s *session.Session, e *structure.Entry, keys *[][]byte) error {
			s.Query(func(r *session.Row) {
				if first := r.Int(); seen[first/64]&(1<<(first%64)) == 0 {
					*keys = append(*keys, r.Bytes())
				}
			}, `select first_place, key`+inOrder+` and place > $2 and first_place <= $2`+from[toward.Opposite()], e.ID, horizon)
			return nil
		}})
		for i := 0; i < len(missed) && err == nil; i++ {
			var value []byte
			if value, err = l.Load(ctx, []byte{}, missed[i]); errors.Is(err, errs.ErrNotFound) {
				err = nil
			} else if err == nil && !yield(backend.Item{Key: missed[i], Value: value}, nil) {
				return
			}
		}
		if err != nil {
			yield(backend.Item{}, err)
		}
	}
}

func (l list) listing(ctx context.Context, toward backend.End, horizon int64) structure.Listing[placed] {
	return structure.Listing[placed]{
		First: structure.FirstPage,
		Query: func(s *session.Session, e *structure.Entry, into *structure.Page[placed], after *placed, skip, n int) {
			low, high := int64(0), min(horizon, math.MaxInt64-1)+1
			if after != nil && toward == backend.Back {
				low = after.place
			} else if after != nil {
				high = after.place
			}
			structure.QueryPage(s, into, readPlaced, pageToward[toward], n, structure.PageBytes, e.ID, low, high, skip)
		},
		Again: func(old placed) (placed, bool, error) {
			digest := structure.DigestOf(old.Key)
			now, err := structure.Do(ctx, l.Handle, structure.Op[placed]{
				Locks: structure.KeyLocks(digest), Subject: structure.KeySubject(digest),
				Run: func(s *session.Session, e *structure.Entry, now *placed) error {
					s.Query(func(r *session.Row) { *now = readPlaced(r) }, `select `+placedColumns+byKey, e.ID, digest[:])
					return nil
				},
			})
			return now, now.Key != nil && (now.place == old.place || l.InTx()), err
		},
	}
}
