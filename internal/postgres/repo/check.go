package repo

import (
	"context"
	"fmt"
	"hash/maphash"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/postgres/session"
	"github.com/candystore/candystore/internal/postgres/structure"
	"github.com/candystore/candystore/internal/table"
)

// Check gives ErrCorrupt unless each index that is ready has just the entries of the rows. The handle must read a
// snapshot. It compares sums of hashes, so it takes no memory for each row.
func Check(ctx context.Context, checked backend.Map) error {
	m := checked.(repo)
	indexes, err := table.ParseIndexes(m.Definition().Indexes)
	for _, x := range indexes.Kept() {
		if err == nil && x.State == table.Ready {
			err = m.checkIndex(ctx, x)
		}
	}
	return err
}

func (m repo) checkIndex(ctx context.Context, x *table.StoredIndex) error {
	broken := func(reason string) error {
		return m.Wrap(backend.InIndex(&x.Index, fmt.Errorf("%w: %s", errs.ErrCorrupt, reason)))
	}
	seed := maphash.MakeSeed()
	hash := func(head, tie, tail, owner []byte) uint64 {
		return maphash.Comparable(seed, [...]string{string(head), string(tie), string(tail), string(owner)})
	}
	var want uint64
	for e, err := range m.All(ctx) {
		if err != nil {
			return err
		}
		r := newRow(e.Key, backend.Some(e.Value))
		entries, err := entriesIn(&x.Index, r)
		if err != nil {
			return broken(err.Error())
		}
		for _, entry := range entries {
			head, tie, tail := cutEntry(storedPart(&x.Index, entry))
			want += hash(head, tie, tail, r.digest[:])
		}
	}
	got, err := structure.Do(ctx, m.Handle, structure.Op[uint64]{Run: func(s *session.Session, e *structure.Entry, sum *uint64) error {
		s.Query(func(r *session.Row) { *sum += hash(r.Borrow(), r.Borrow(), r.Borrow(), r.Borrow()) },
			`select head, tie, tail, owner from {s}.index_entries where index = $1`, e.IndexKey(x))
		return nil
	}})
	if err == nil && got != want {
		return broken("its entries are not those of the rows")
	}
	return err
}
