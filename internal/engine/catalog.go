package engine

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"strings"

	"github.com/candystore/candystore/internal/engine/datalog"
	"github.com/candystore/candystore/internal/errs"
)

// Catalog has the names of a store's structures. Its entries are keys like any other,
// so they share their commits, snapshots, compaction and recovery.
type Catalog struct{ entries Space }

// Catalog returns the catalog as it is, or as a transaction sees it if tx is not nil.
// Open, Revise and the draft are never part of a transaction.
func (s *Store) Catalog(tx *Tx) Catalog { return Catalog{Space{s.catalog.entries.structure, tx}} }

// Version returns a number that differs after each change to the catalog.
func (c Catalog) Version() (uint64, error) {
	if tx := c.entries.tx; tx != nil && tx.IsSnapshot() {
		snapshot, err := tx.moment()
		if err != nil {
			return 0, c.entries.Wrap(err)
		}
		return snapshot.catalogVersion, nil
	}
	return c.entries.store.changes.of(catalogNamespace).Load(), nil
}

// Open returns a handle on a structure, which it creates if need be. The handle follows
// the name: after a drop it sees an empty structure, and creates that again by writing.
func (c Catalog) Open(ctx context.Context, name string, definition Definition) (Space, error) {
	s := c.entries.store
	if err := CheckName(name); err != nil {
		return Space{}, s.Wrap(err)
	}
	sp := s.newSpace(name, definition)
	namespace, err := sp.namespace(nil)
	switch {
	case err != nil || namespace != noNamespace:
	case s.options.ReadOnly:
		err = fmt.Errorf("%w, and the %w", errs.ErrNotFound, errs.ErrReadOnly)
	default:
		err = s.write(ctx, func() error {
			_, err := sp.bind(true)
			return err
		})
	}
	sp.isOpen = true
	return sp, sp.Wrap(err)
}

// Follow is Open, but neither creates nor checks anything.
func (c Catalog) Follow(name string, definition Definition) Space {
	return c.entries.store.newSpace(name, definition)
}

// Find returns the structure of a name, which matches exactly first, and then without
// regard to case. It gives errs.ErrNotFound if there is none. The handle gives
// errs.ErrConflict once that structure is dropped.
func (c Catalog) Find(name string) (Space, error) {
	sp, err := c.FindExactly(name)
	if !errors.Is(err, errs.ErrNotFound) || name == draftName {
		return sp, err
	}
	var similar []string
	for e, err := range c.entries.Keys() {
		if err != nil {
			return Space{}, err
		}
		if strings.EqualFold(string(e.Key), name) {
			similar = append(similar, string(e.Key))
		}
	}
	switch len(similar) {
	case 0:
		return Space{}, err
	case 1:
		return c.FindExactly(similar[0])
	}
	return Space{}, c.entries.Wrap(ErrAmbiguous(name, similar))
}

// ErrAmbiguous returns the error for a name that matches several others.
func ErrAmbiguous(name string, similar []string) error {
	return fmt.Errorf("%w: the name %q is ambiguous: the store has %q", fs.ErrInvalid, name, similar)
}

// FindExactly is Find for a name in which case matters.
func (c Catalog) FindExactly(name string) (Space, error) {
	s, tx := c.entries.store, c.entries.tx
	if err := CheckSizes([]byte(name), nil); err != nil {
		return Space{}, s.Wrap(err)
	}
	var entry catalogEntry
	var err error
	isOwn := false // Nobody else can see it yet.
	if tx == nil {
		entry, err = c.entry(name, nil)
	} else {
		entry, err = entryIn(tx.get(c.entries.structure, []byte(name)))
		isOwn = tx.writes.change(s.target(catalogNamespace, []byte(name))) != nil
	}
	if err == nil && (entry.namespace == noNamespace || name == draftName) {
		err = fmt.Errorf("structure %q: %w", name, errs.ErrNotFound)
	}
	if err != nil {
		return Space{}, s.Wrap(err)
	}
	sp := s.pinnedSpace(name, entry, isOwn)
	if sp.isOwn = isOwn; isOwn && tx.listedAs[entry.namespace] != "" {
		sp.unlisted, sp.listedAs = false, tx.listedAs[entry.namespace]
	}
	return sp, nil
}

// All yields a handle on each structure, in no particular order. It follows its name.
func (c Catalog) All() iter.Seq2[Space, error] {
	return func(yield func(Space, error) bool) {
		s := c.entries.store
		for item, err := range c.entries.All() {
			var entry catalogEntry
			if err == nil {
				entry, err = parseCatalogEntry(item.Value)
				err = s.Wrap(err)
			}
			if (err != nil || string(item.Key) != draftName) && !yield(c.Follow(string(item.Key), entry.Definition), err) {
				return
			}
		}
	}
}

// Create adds a structure, within the catalog's transaction, under a name that Find
// has not found.
func (c Catalog) Create(ctx context.Context, name string, definition Definition) error {
	s, entry := c.entries.store, catalogEntry{Definition: definition}
	if err := errors.Join(s.Wrap(CheckName(name)), c.entries.Writable()); err != nil {
		return err
	}
	err := s.write(ctx, func() (err error) {
		var b batch
		if entry.namespace, err = c.takeNamespace(&b); err != nil {
			return err
		}
		return s.commit(&b)
	})
	if err != nil {
		return s.Wrap(err)
	}
	c.entries.tx.writes.rebinds = true
	return c.entries.Set(ctx, []byte(name), entry.encode())
}

// Drop removes a structure and its keys, or gives errs.ErrNotFound.
func (c Catalog) Drop(ctx context.Context, name string) error {
	s, tx := c.entries.store, c.entries.tx
	if err := errors.Join(s.Wrap(CheckName(name)), c.entries.Writable()); err != nil {
		return err
	}
	if tx != nil {
		sp, err := c.FindExactly(name)
		if err == nil {
			c.remove(&tx.writes, name, sp.pin)
			tx.parts[partKey{pin: catalogNamespace}].isWritten = true
		}
		return err
	}
	return s.Wrap(s.write(ctx, func() error {
		entry, err := c.entry(name, nil)
		if err == nil && entry.namespace == noNamespace {
			err = errs.ErrNotFound
		}
		if err != nil {
			return fmt.Errorf("structure %q: %w", name, err)
		}
		var b batch
		c.remove(&b, name, entry.namespace)
		return s.commit(&b)
	}))
}

// Redefine gives a structure another definition, and perhaps another name that Find has not found, within
// the catalog's transaction. Only handles from a later Find in that transaction know of it.
//
// A [Deriver] sees only the commit's changes. So for an index that is to be whole at once, the transaction
// must also clear the structure and write its keys again.
func (c Catalog) Redefine(ctx context.Context, name, newName string, definition Definition) error {
	s, tx := c.entries.store, c.entries.tx
	if err := errors.Join(s.Wrap(CheckName(newName)), c.entries.Writable()); err != nil {
		return err
	}
	sp, err := c.FindExactly(name)
	if err != nil {
		return err
	}
	entry, err := entryIn(tx.get(c.entries.structure, []byte(name)))
	if err != nil {
		return s.Wrap(err)
	}
	entry.Definition = definition
	err = c.entries.Apply(ctx, func(put func([]byte, Value) error) error {
		return errors.Join(put([]byte(name), Value{}), put([]byte(newName), Some(entry.encode())))
	})
	if err != nil {
		return err
	}
	if tx.writes.rebinds = true; !sp.unlisted {
		if tx.listedAs == nil {
			tx.listedAs = map[uint32]string{}
		}
		tx.listedAs[sp.pin] = sp.listedAs
	}
	return nil
}

// Revise gives a structure another description of the same records, and reports whether it still had the old one.
func (c Catalog) Revise(ctx context.Context, name string, old, next Definition) (revised bool, err error) {
	s := c.entries.store
	err = s.write(ctx, func() error {
		entry, err := c.entry(name, nil)
		if revised = err == nil && entry.Definition == old; !revised {
			return err
		}
		entry.Definition = next
		return c.commitEntry(&batch{rebinds: next.Indexes != old.Indexes}, name, entry)
	})
	return revised, s.Wrap(err)
}

// CheckName holds a structure's name to the limits.
func CheckName(name string) error {
	switch {
	case name == "":
		return fmt.Errorf("%w: a structure's name is empty", fs.ErrInvalid)
	case len(name) > MaxNameSize:
		return tooLarge("name", len(name), MaxNameSize)
	}
	return nil
}

// entry returns that of a name, now or in a snapshot. A missing one has noNamespace.
func (c Catalog) entry(name string, snapshot *snapshot) (catalogEntry, error) {
	t := c.entries.store.target(catalogNamespace, []byte(name))
	return entryIn(c.entries.store.get(snapshot, nil, t, wholeRecord))
}

func entryIn(v Value, err error) (catalogEntry, error) {
	if err != nil || !v.Present {
		return catalogEntry{namespace: noNamespace}, err
	}
	return parseCatalogEntry(v.Bytes)
}

// The rest is for the holder of the writer's lock, or for a transaction's own batch.

// add commits a new structure.
func (c Catalog) add(name string, definition Definition) (uint32, error) {
	var b batch
	namespace, err := c.takeNamespace(&b)
	if err != nil {
		return 0, err
	}
	c.entries.store.waiters.wake(noNamespace, true)
	return namespace, c.commitEntry(&b, name, catalogEntry{namespace: namespace, Definition: definition})
}

// takeNamespace returns a namespace that is used up once b is committed. None is
// ever used twice, so records of a dropped structure can never show up in another.
func (c Catalog) takeNamespace(b *batch) (uint32, error) {
	s := c.entries.store
	counter := s.target(counterNamespace, []byte(nextNamespaceKey))
	namespace := uint32(firstNamespace)
	v, err := s.get(nil, nil, counter, wholeRecord)
	if v.Present {
		namespace, _, err = parseNamespace(v.Bytes)
	}
	if err != nil {
		return 0, err
	}
	if namespace == noNamespace {
		return 0, fmt.Errorf("%w: the store has used up its namespaces", errs.ErrTooLarge)
	}
	return namespace, b.set(counter, Some(binary.AppendUvarint(nil, uint64(namespace)+2)))
}

// commitEntry commits a batch along with a catalog entry.
func (c Catalog) commitEntry(b *batch, name string, entry catalogEntry) error {
	s := c.entries.store
	if err := s.upgradeFor(entry.Definition); err != nil {
		return err
	}
	if err := b.set(s.target(catalogNamespace, []byte(name)), Some(entry.encode())); err != nil {
		return err
	}
	return s.commit(b)
}

// upgradeFor shuts out the releases that would break a structure by writing to it.
func (s *Store) upgradeFor(definition Definition) error {
	if definition.Indexes == "" && definition.Rules == "" {
		return nil
	}
	return s.log.Upgrade(datalog.IndexVersion)
}

// remove adds the removal of a structure to a batch.
func (c Catalog) remove(b *batch, name string, namespace uint32) {
	b.clear(namespace)
	b.clear(namespace + 1)
	b.put(c.entries.store.target(catalogNamespace, []byte(name)), nil, false, 0)
	b.put(c.entries.store.target(noteNamespace, noteKey(namespace)), nil, false, 0)
	b.rebinds = true
}
