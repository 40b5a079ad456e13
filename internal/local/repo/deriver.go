package repo

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/engine"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/local/btree"
)

// deriver is the [engine.Deriver] of a repo. All of it is under the writer's lock.
type deriver struct {
	delta    delta
	broken   error // the catalog's description cannot be read
	sequence sequence
	commits  uint64 // that have changed rows, or tried to

	workspace
	records engine.Editor
	old     []byte
}

// Derives is as in [engine.Kind].
func Derives(definition engine.Definition) bool {
	return definition.Indexes != "" || backend.MayHaveNumbers(definition)
}

// NewDeriver is as in [engine.Kind].
func NewDeriver() engine.Deriver { return new(deriver) }

func (d *deriver) Define(definition engine.Definition) {
	_, d.broken = d.delta.define(definition.Indexes)
	d.sequence.followsKeys = backend.MayHaveNumbers(definition)
}

func (d *deriver) Observe(key []byte) bool {
	return len(d.delta.indexes) > 0 || d.broken != nil || d.sequence.observe(d.sequence.numberOf(key))
}

func (d *deriver) Derive(e engine.Editor, changes *engine.Changes) error {
	if d.broken != nil {
		return d.broken
	}
	d.commits++
	defer d.release()
	isIndexed, highest := len(d.delta.indexes) > 0, d.sequence.highest
	if changes.Cleared && isIndexed {
		e.Auxiliary().Clear()
	}
	for changes.Next() {
		var old engine.Value
		number := d.sequence.numberOf(changes.Key)
		if isIndexed || !changes.Value.Present && number > highest {
			var err error
			if old, err = changes.Old(d.old[:0]); err != nil && isIndexed {
				return unknownEntries(err)
			}
			d.old = old.Bytes
		}
		if old.Present || changes.Value.Present {
			highest = max(highest, number)
		}
		if err := d.delta.add(changes.Key, old, changes.Value); err != nil {
			return err
		}
	}
	for _, x := range d.delta.indexes {
		if err := d.write(e, x, x.sorted()); err != nil {
			return err
		}
	}
	if !d.sequence.observe(highest) {
		return nil
	}
	return d.sequence.save(e)
}

func unknownEntries(err error) error {
	if errors.Is(err, errs.ErrCorrupt) {
		return fmt.Errorf("%w; without the row its index entries cannot be found, so run candy.Repair, or drop the indexes first", err)
	}
	return err
}

func (d *deriver) release() {
	if d.records = (engine.Editor{}); cap(d.old) > 1<<16 {
		d.old = nil
	}
	d.delta.reset()
}

// write makes edits, which are as for [btree.Tree.Apply], to the records of an index.
func (d *deriver) write(e engine.Editor, x *indexDelta, edits []btree.Edit) (err error) {
	switch d.records = e.Auxiliary(); {
	case len(edits) == 0:
	case x.Unique: // A value may pass from one row to another.
		if err = d.writeUnique(x, edits, true); err == nil {
			err = d.writeUnique(x, edits, false)
		}
	default:
		err = d.treeOf(x.ID).Apply(&d.records, edits)
	}
	if errors.Is(err, errs.ErrCorrupt) {
		err = backend.InIndex(&x.Index, err)
	}
	return err
}

// writeUnique makes either the removals or the rest.
func (d *deriver) writeUnique(x *indexDelta, edits []btree.Edit, removals bool) error {
	for _, edit := range edits {
		if edit.Remove != removals {
			continue
		}
		values, _ := x.Cut(edit.Entry)
		key := d.keyOf(&x.Index, edit.Entry)
		owner, isTaken, err := d.owner(&d.records, x.ID, values)
		switch isOwn := isTaken && bytes.Equal(owner, key); {
		case err != nil:
			return err
		case isOwn && edit.Remove:
			d.records.Delete(d.record)
		case isOwn || edit.Remove:
		case !isTaken:
			d.records.Put(d.record, key)
		default:
			if err := x.refuse(x.Duplicate(edit.Entry)); err != nil {
				return err
			}
		}
	}
	return nil
}
