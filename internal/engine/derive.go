package engine

import (
	"context"
	"fmt"
	"slices"

	"github.com/candystore/candystore/internal/engine/datalog"
	"github.com/candystore/candystore/internal/errs"
)

// Deriver keeps the records that follow from a structure's keys, such as its indexes. Every commit
// that changes those keys passes through it, whichever handle made it, so both change together.
// All handles on a structure share one, which runs under the writer's lock.
type Deriver interface {
	// Define comes first, and again whenever the definition may have changed.
	Define(Definition)
	// Observe is shown a key that is about to change alone, and reports whether Derive must run.
	Observe(key []byte) bool
	// Derive adds to a commit what follows from its changes. An error refuses the commit.
	Derive(Editor, *Changes) error
}

// sharedDeriver lives for as long as any handle on its structure.
type sharedDeriver struct {
	Deriver
	key []byte
}

func (s *Store) deriverOf(namespace uint32, definition Definition) *sharedDeriver {
	kind := s.env.Kinds[definition.Kind]
	if namespace == noNamespace || s.options.ReadOnly || kind.Derives == nil || !kind.Derives(definition) {
		return nil
	}
	d := s.derivers.Get(namespace)
	if d.Deriver == nil {
		d.Deriver = kind.NewDeriver()
	}
	d.Define(definition)
	return d
}

// observe passes on a copy, since through the interface every caller's key would escape to the heap.
func (d *sharedDeriver) observe(key []byte) bool {
	d.key = append(d.key[:0], key...)
	return d.Observe(d.key)
}

// Deriver returns the structure's, or nil. It is for an operation outside any transaction.
func (st *structure) Deriver() Deriver {
	if st.deriver == nil {
		return nil
	}
	return st.deriver.Deriver
}

// Changes steps through what a commit does to the keys of one structure. No key comes twice.
type Changes struct {
	Cleared bool // every key goes first
	Key     []byte
	Value   Value // that the key is to have

	editor Editor
	next   int
}

// Next moves to the next key, and reports whether there is one.
func (c *Changes) Next() bool {
	for records := c.editor.batch.records; c.next < len(records); {
		r := &records[c.next]
		if c.next++; r.Namespace == c.editor.namespace && isKeyed(r) {
			c.Key, c.Value = r.Key, Value{Bytes: r.Value, Present: r.Kind == datalog.Put}
			return true
		}
	}
	return false
}

// Old appends to dst the value that the key has had so far.
func (c *Changes) Old(dst []byte) (v Value, err error) {
	if v.Bytes = dst; !c.Cleared {
		v.Bytes, v.Present, err = c.editor.Stored().AppendGet(dst, c.Key)
	}
	return v, err
}

// The next three are for the holder of the writer's lock, who has bound the structure.

func (st *structure) derive(e *edit, namespace uint32) error {
	editor, changes := Editor{e, namespace}, &st.store.editing.changes
	*changes = Changes{Cleared: e.batch.clears(namespace), editor: editor}
	defer func() { *changes = Changes{} }()
	return st.deriver.Derive(editor, changes)
}

func (st *structure) deriveAndCommit(b *batch, namespace uint32) error {
	if st.deriver != nil {
		if err := st.derive(&edit{store: st.store, batch: b}, namespace); err != nil {
			return err
		}
	}
	return st.store.commit(b)
}

// commitDerived changes one key, whose record has been located.
func (st *structure) commitDerived(t *target, located step, next *Value) error {
	e := st.store.newEdit()
	e.batch.put(t, e.batch.arena.keep(next.Bytes), next.Present, next.Expires)
	e.batch.steps[0] = located
	if err := st.derive(e, t.namespace); err != nil {
		return err
	}
	return e.commit()
}

// Reindex gives the structure the indexes that change makes of its present ones, in one commit with
// what change writes. It is never part of a transaction. It returns a handle as Find does.
func (st *structure) Reindex(ctx context.Context, change func(e Editor, indexes string) (string, error)) (pinned Space, err error) {
	s := st.store
	err = st.write(ctx, true, func(namespace uint32) error {
		entry, err := s.catalog.entry(st.name, nil)
		if err == nil && entry.namespace != namespace {
			err = fmt.Errorf("%w: it is not in the catalog yet", errs.ErrConflict)
		}
		if err != nil {
			return err
		}
		e := &edit{store: s, batch: &batch{rebinds: true}}
		if entry.Indexes, err = change(Editor{e, namespace}, entry.Indexes); err != nil {
			return err
		}
		pinned = s.pinnedSpace(st.name, entry, false)
		return s.catalog.commitEntry(e.batch, st.name, entry)
	})
	return pinned, err
}

// derive runs each structure's deriver once, though two handles may have written to it.
func (tx *Tx) derive(e *edit) error {
	s := tx.store
	own, err := tx.ownDefinitions()
	if err != nil {
		return err
	}
	for _, definition := range own {
		if err := s.upgradeFor(definition); err != nil {
			return err
		}
	}
	var done []uint32
	for _, p := range tx.parts {
		st := p.structure
		definition, isOwn := own[p.namespace]
		isDropped := tx.writes.clears(p.namespace + 1)
		if !p.isWritten || isDropped || st.deriver == nil && !isOwn || slices.Contains(done, p.namespace) {
			continue
		}
		if isOwn {
			// The commit may yet fail, so the deriver goes back to what the catalog says.
			st.deriver = s.deriverOf(p.namespace, definition)
			defer func() { _, _ = st.lookUp(false) }() // It has just succeeded under this lock.
		}
		if done = append(done, p.namespace); st.deriver != nil {
			if err := st.derive(e, p.namespace); err != nil {
				return fmt.Errorf("%s %q: %w", st.definition.Kind, st.name, err)
			}
		}
	}
	return nil
}

// ownDefinitions returns those that the transaction has changed, by their namespaces.
func (tx *Tx) ownDefinitions() (map[uint32]Definition, error) {
	if !tx.writes.rebinds {
		return nil, nil
	}
	own := map[uint32]Definition{}
	for _, value := range (Writes{tx: tx, namespace: catalogNamespace}).Since(0) {
		entry, err := parseCatalogEntry(value)
		if err != nil {
			return nil, err
		}
		own[entry.namespace] = entry.Definition
	}
	return own, nil
}
