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

// Check is as in [engine.Kind]. It compares digests, so it takes no memory for each row.
func Check(ctx context.Context, sp engine.Space) error {
	stored, err := sp.Indexes()
	if err != nil {
		return err
	}
	indexes, err := table.ParseIndexes(stored)
	if err != nil {
		return sp.Wrap(err)
	}
	// For a unique index, an item of the digest is a record's key and its value.
	records, item := map[uint32]*digest{}, []byte(nil)
	for _, x := range indexes.List {
		records[x.ID] = new(digest)
	}
	for e, err := range sp.AllAuxiliary() {
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
		if id, ok := idOf(e.Key); ok && records[id] == nil {
			return sp.Wrap(fmt.Errorf("%w: it has records of an index that the catalog lacks", errs.ErrCorrupt))
		} else if ok {
			item = append(append(item[:0], e.Key...), e.Value...)
			records[id].add(item)
		}
	}
	for _, x := range indexes.Kept() {
		if err := checkIndex(ctx, sp, x, *records[x.ID]); err != nil {
			return err
		}
	}
	return nil
}

// checkIndex has to pass an index that is building whatever it lacks, but nothing in it may be wrong.
func checkIndex(ctx context.Context, sp engine.Space, x *table.StoredIndex, records digest) error {
	var r reader
	var item []byte
	var want digest
	broken := func(reason string) error {
		return backend.InIndex(&x.Index, fmt.Errorf("%w: %s", errs.ErrCorrupt, reason))
	}
	return sp.Look(func(rows engine.View, _ string) error {
		r.records = rows.Auxiliary()
		got := records
		if !x.Unique {
			got = digest{}
			pages, err := r.treeOf(x.ID).Check(&r.records, func(entry []byte) error {
				got.add(entry)
				return ctx.Err()
			})
			if err != nil {
				return backend.InIndex(&x.Index, err)
			}
			if pages != records.count {
				return broken("it has records that are not in its tree")
			}
		}
		for row, err := range sp.All() {
			if err = cmp.Or(err, ctx.Err()); err != nil {
				return err
			}
			entries, err := r.entriesOf(&x.Index, row.Key, row.Value)
			if err != nil && x.State == table.Ready {
				return broken(err.Error())
			}
			for _, entry := range entries {
				if x.State == table.Building {
					if isThere, err := r.holds(x, entry); err != nil {
						return err
					} else if !isThere {
						continue
					}
				}
				if x.Unique {
					values, _ := x.Cut(entry)
					item = append(appendUniqueKey(item[:0], x.ID, values), row.Key...)
					entry = item
				}
				want.add(entry)
			}
		}
		if got != want {
			return broken("its entries are not those of the rows")
		}
		return nil
	})
}

// holds reports whether an index in r.records has an entry.
func (r *reader) holds(x *table.StoredIndex, entry []byte) (found bool, err error) {
	if x.Unique {
		values, _ := x.Cut(entry)
		owner, isTaken, err := r.owner(&r.records, x.ID, values)
		return isTaken && bytes.Equal(owner, r.keyOf(&x.Index, entry)), err
	}
	err = r.treeOf(x.ID).Scan(&r.records, entry, append(slices.Clip(entry), 0), false, func([]byte) bool {
		found = true
		return false
	})
	return found, err
}

// Mend is as in [engine.Kind]. It builds every index anew. Lost records may have brought back older rows
// that no longer fit an index. That one is left unfinished, so the next to open it hears of them.
func Mend(ctx context.Context, sp engine.Space, remark func(string)) error {
	var kept []*table.StoredIndex
	stored, err := sp.Indexes()
	if err != nil {
		return err
	}
	if stored == "" {
		return record.Apply(ctx, sp, 0, func(e engine.Editor) error {
			e.Auxiliary().Clear()
			return nil
		})
	}
	pinned, err := sp.Reindex(ctx, func(e engine.Editor, stored string) (string, error) {
		e.Auxiliary().Clear()
		indexes, _ := table.ParseIndexes(stored) // What cannot be read is built again when it is opened.
		kept = indexes.Kept()
		for _, x := range kept {
			x.State = table.Building
		}
		indexes.List = kept
		return indexes.Encode(), nil
	})
	for i := 0; i < len(kept) && err == nil; i++ {
		if err = build(ctx, pinned, kept[i]); errors.Is(err, errs.ErrExists) || errors.Is(err, errs.ErrMismatch) {
			remark(fmt.Sprintf("the index %v is not in force until it is opened again: %v", &kept[i].Index, errors.Unwrap(err)))
			err = nil
		}
	}
	return err
}
