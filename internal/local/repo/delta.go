package repo

import (
	"bytes"
	"slices"

	"github.com/candystore/candystore/internal/engine"
	"github.com/candystore/candystore/internal/local/btree"
	"github.com/candystore/candystore/internal/table"
)

// delta collects what some changes to rows do to the entries of a repo's indexes.
type delta struct {
	stored  string // the catalog's description of the indexes
	indexes []*indexDelta

	entries   table.Entries
	old, next table.Row
}

type indexDelta struct {
	*table.StoredIndex
	edits []btree.Edit
	// failure is what a write would have been refused for, had the index been ready.
	failure error
}

// define takes over the catalog's description, and reports whether that is new.
func (d *delta) define(stored string) (isNew bool, err error) {
	if stored == d.stored {
		return false, nil
	}
	parsed, err := table.ParseIndexes(stored)
	if err != nil {
		return false, err
	}
	var indexes []*indexDelta
	for _, x := range parsed.Kept() {
		next := &indexDelta{StoredIndex: x}
		if earlier := d.find(x.ID); earlier != nil {
			next.failure = earlier.failure
		}
		indexes = append(indexes, next)
	}
	d.stored, d.indexes = stored, indexes
	return true, nil
}

func (d *delta) find(id uint32) *indexDelta {
	if i := slices.IndexFunc(d.indexes, func(x *indexDelta) bool { return x.ID == id }); i >= 0 {
		return d.indexes[i]
	}
	return nil
}

// reset forgets the changes, and lets go of their rows.
func (d *delta) reset() {
	for _, x := range d.indexes {
		if clear(x.edits); cap(x.edits) > 1<<10 {
			x.edits = nil
		}
		x.edits = x.edits[:0]
	}
	d.entries.Reset()
	d.old.Release()
	d.next.Release()
}

// add notes a change to a row. No key may come twice.
func (d *delta) add(key []byte, old, next engine.Value) error {
	d.old.Set(key, old.Bytes)
	d.next.Set(key, next.Bytes)
	for _, x := range d.indexes {
		if old.Present && next.Present && x.Agree(&d.old, &d.next) {
			continue
		}
		if old.Present {
			_ = d.edit(x, &d.old, true) // A row that the index cannot read has no entries.
		}
		if next.Present {
			if err := x.refuse(d.edit(x, &d.next, false)); err != nil {
				return err
			}
		}
	}
	return table.CheckCommitEntries(d.entries.Size + table.EntryOverhead*len(d.entries.List))
}

func (d *delta) edit(x *indexDelta, row *table.Row, remove bool) error {
	first := len(d.entries.List)
	err := x.AddEntries(&d.entries, row)
	for _, entry := range d.entries.List[first:] {
		x.edits = append(x.edits, btree.Edit{Entry: entry, Remove: remove})
	}
	return err
}

// refuse returns a reason to refuse a write, unless the index is not ready. Then its build is to fail instead.
func (x *indexDelta) refuse(reason error) error {
	if reason != nil && x.State != table.Ready {
		x.failure, reason = reason, nil
	}
	return reason
}

// sorted returns the edits in order, without the entries that go only to come again.
func (x *indexDelta) sorted() []btree.Edit {
	if len(x.edits) < 2 {
		return x.edits
	}
	slices.SortFunc(x.edits, func(a, b btree.Edit) int { return bytes.Compare(a.Entry, b.Entry) })
	kept := x.edits[:0]
	for _, edit := range x.edits {
		if last := len(kept) - 1; last >= 0 && bytes.Equal(kept[last].Entry, edit.Entry) {
			kept = kept[:last]
		} else {
			kept = append(kept, edit)
		}
	}
	clear(x.edits[len(kept):])
	x.edits = kept
	return kept
}
