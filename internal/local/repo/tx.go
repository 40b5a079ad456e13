package repo

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/engine"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/local/btree"
	"github.com/candystore/candystore/internal/local/record"
	"github.com/candystore/candystore/internal/table"
)

// A transaction writes only rows. The deriver makes their entries at commit, in the indexes as they are then,
// so no page is ever in conflict. Until then, an index as the transaction sees it is the stored entries of the rows
// that it has not written, and its own entries of those that it has.

// txRepo is a repo in a transaction, which checks each write against the indexes.
type txRepo struct{ repo }

// txState is what a transaction knows of a repo beside its writes.
type txState struct {
	delta delta
	own   map[uint32]btree.Memory // by index, from the first time that it is read
	workspace

	highest  int64 // of the keys before the place numbered, in its writes
	numbered int
}

// ownView is a txState with the writes that it belongs to.
type ownView struct {
	*txState
	engine.Writes
	sp engine.Space
}

func ownViewOf(sp engine.Space) (v ownView, err error) {
	if v.Writes, err = sp.Writes(); err != nil {
		return v, err
	}
	v.sp, v.txState = sp, engine.Attachment[txState](v.Writes)
	return v, nil
}

func (v ownView) define(indexes string) error {
	isNew, err := v.delta.define(indexes)
	if isNew {
		v.own = map[uint32]btree.Memory{}
	}
	return err
}

// ownEntries returns the tree of the transaction's own entries in an index.
func (v ownView) ownEntries(x *table.StoredIndex) (btree.Memory, error) {
	if own := v.own[x.ID]; own != nil {
		return own, nil
	}
	var entries table.Entries
	for key, value := range v.Since(0) {
		v.row.Set(key, value)
		if err := x.AddEntries(&entries, &v.row); err != nil {
			return nil, err
		}
	}
	own := btree.Memory{}
	slices.SortFunc(entries.List, bytes.Compare)
	err := v.treeOf(x.ID).Apply(own, appendAdditions(nil, entries.List))
	v.own[x.ID] = own
	return own, err
}

func appendAdditions(edits []btree.Edit, entries [][]byte) []btree.Edit {
	for _, entry := range entries {
		edits = append(edits, btree.Edit{Entry: entry})
	}
	return edits
}

// require has the commit fail with what check gives for the stored indexes as they are then, unless the
// repo has not changed since a stamp.
func require(ctx context.Context, sp engine.Space, since engine.Stamp, check func(records engine.View) error) error {
	wasCurrent := !sp.Tx().IsSnapshot()
	_, err := engine.Read[engine.None](ctx, sp, engine.Traits{}, record.Change(func(e engine.Editor) error {
		if wasCurrent && sp.Outside().IsAt(since) {
			return nil
		}
		return check(e.Stored().Auxiliary())
	}))
	return err
}

// changes is the rows of one call, and their next values.
type changes map[string]engine.Value

// write checks changes against the indexes, and makes them.
func (m txRepo) write(ctx context.Context, indexes string, rows changes) error {
	if err := m.Writable(); err != nil {
		return err
	}
	v, err := ownViewOf(m.Space)
	if err != nil {
		return err
	}
	defer v.delta.reset()
	if err := v.check(ctx, indexes, rows); err != nil {
		return err
	}
	err = m.Space.Apply(ctx, func(put func([]byte, engine.Value) error) error {
		for key, next := range rows {
			if err := put([]byte(key), next); err != nil {
				return err
			}
		}
		return nil
	})
	for _, x := range v.delta.indexes {
		if own := v.own[x.ID]; own != nil && err == nil {
			err = m.Wrap(v.treeOf(x.ID).Apply(own, x.sorted()))
		}
	}
	return err
}

// check leaves in v.delta what changes do to the transaction's own entries.
func (v ownView) check(ctx context.Context, indexes string, rows changes) error {
	if err := v.define(indexes); err != nil {
		return v.sp.Wrap(err)
	}
	for key, next := range rows {
		old, _ := v.Get([]byte(key))
		if err := v.delta.add([]byte(key), old, next); err != nil {
			return v.sp.Wrap(err)
		}
	}
	for _, x := range v.delta.indexes {
		if !x.Unique || x.State != table.Ready {
			continue
		}
		var previous []byte
		edits := x.sorted()
		for _, edit := range edits {
			if edit.Remove {
				continue
			}
			values, _ := x.Cut(edit.Entry)
			owner, err := v.ownerOf(ctx, x.StoredIndex, values, edit.Entry)
			if err != nil {
				return err
			}
			if bytes.Equal(previous, values) || owner.Present && v.keeps(&x.Index, owner.Bytes, rows, edit.Entry) {
				return v.sp.Wrap(x.Duplicate(edit.Entry))
			}
			previous = values
		}
	}
	return nil
}

// keeps reports whether the owner of an entry's values is another row, and still has them after some changes.
func (v ownView) keeps(x *table.Index, owner []byte, rows changes, entry []byte) bool {
	next, isChanged := rows[string(owner)]
	if !isChanged || !next.Present || bytes.Equal(owner, v.keyOf(x, entry)) {
		return !isChanged
	}
	values, _ := x.Cut(entry)
	entries, _ := v.entriesOf(x, owner, next.Bytes) // The delta has read it.
	return slices.ContainsFunc(entries, table.SpanOf(values).Holds)
}

// ownerOf returns the key of the row that has some values in a unique index, and makes that a read. Claim,
// unless it is nil, is an entry that the transaction would like to add for them.
func (v ownView) ownerOf(ctx context.Context, x *table.StoredIndex, values, claim []byte) (owner engine.Value, _ error) {
	own, err := v.ownEntries(x)
	if err == nil {
		span := table.SpanOf(values)
		err = v.treeOf(x.ID).Scan(own, span.From, span.To, false, func(entry []byte) bool {
			owner = engine.Some(x.AppendKey(nil, entry))
			return false
		})
	}
	if err != nil || owner.Present || v.Cleared() {
		return owner, v.sp.Wrap(err)
	}

	key, stamp := appendUniqueKey(nil, x.ID, values), v.sp.Stamp()
	isNoted := claim != nil || v.NoteSearch() // Claims are as many as the writes, which are bounded.
	err = v.sp.Look(func(rows engine.View, _ string) (err error) {
		owner.Bytes, owner.Present, err = rows.Auxiliary().AppendGet(nil, key)
		return backend.InIndex(&x.Index, err)
	})
	if err != nil {
		return owner, err
	}
	if seen, claim := owner, bytes.Clone(claim); isNoted {
		err = require(ctx, v.sp, stamp, func(records engine.View) error {
			switch now, isTaken, err := records.AppendGet(nil, key); {
			case err != nil || isTaken == seen.Present && bytes.Equal(now, seen.Bytes):
				return err
			case isTaken && claim != nil:
				return fmt.Errorf("%w: %w", errs.ErrConflict, x.Duplicate(claim))
			}
			return errs.ErrConflict
		})
	}
	if v.IsWritten(owner.Bytes) { // If it still had the values, it would have an own entry.
		owner = engine.Value{}
	}
	return owner, err
}

func (m txRepo) Set(ctx context.Context, key, value []byte) error {
	if indexes, _ := m.Indexes(); indexes != "" { // The plain call gives any error again.
		return m.write(ctx, indexes, changes{string(key): engine.Some(value)})
	}
	return m.Space.Set(ctx, key, value)
}

func (m txRepo) Delete(ctx context.Context, key []byte) error {
	if indexes, _ := m.Indexes(); indexes != "" {
		return m.write(ctx, indexes, changes{string(key): {}})
	}
	return m.Space.Delete(ctx, key)
}

func (m txRepo) CompareAndSwap(ctx context.Context, key []byte, old, next backend.Value) (bool, error) {
	indexes, _ := m.Indexes()
	if indexes == "" {
		return m.Space.CompareAndSwap(ctx, key, old, next)
	}
	if err := m.Writable(); err != nil {
		return false, err
	}
	value, err := m.Load(ctx, nil, key)
	if err != nil && !errors.Is(err, errs.ErrNotFound) {
		return false, err
	}
	if old.Present != (err == nil) || !bytes.Equal(old.Bytes, value) {
		return false, nil
	}
	err = m.write(ctx, indexes, changes{string(key): next})
	return err == nil, err
}

func (m txRepo) Apply(ctx context.Context, fill backend.Filler) error {
	indexes, _ := m.Indexes()
	if indexes == "" {
		return m.Space.Apply(ctx, fill)
	}
	if err := m.Writable(); err != nil {
		return err
	}
	rows, size := changes{}, 0
	err := fill(func(key []byte, next backend.Value) error {
		if earlier, isRepeated := rows[string(key)]; isRepeated {
			size -= len(key) + len(earlier.Bytes)
		}
		size, next.Bytes = size+len(key)+len(next.Bytes), bytes.Clone(next.Bytes)
		rows[string(key)] = next
		return m.Wrap(errors.Join(backend.CheckSizes(key, next.Bytes), backend.CheckCommitSize(size)))
	})
	if err != nil {
		return err
	}
	return m.write(ctx, indexes, rows)
}

func (m txRepo) Clear(ctx context.Context) error {
	v, err := m.numbered()
	if err == nil {
		err = m.Space.Clear(ctx)
	}
	if err == nil {
		clear(v.own)
	}
	return err
}

func (m txRepo) Advance(ctx context.Context, floor, step int64) (int64, error) {
	v, err := m.numbered()
	if err != nil {
		return 0, err
	}
	return m.repo.Advance(ctx, max(floor, v.highest), step)
}

// numbered returns the transaction's view, with its highest key brought up to date.
func (m txRepo) numbered() (ownView, error) {
	v, err := ownViewOf(m.Space)
	if err == nil && backend.MayHaveNumbers(m.Definition()) {
		for key := range v.Since(v.numbered) {
			v.highest = max(v.highest, backend.NumberOf(key))
		}
		v.numbered = v.Len()
	}
	return v, err
}
