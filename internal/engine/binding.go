package engine

import (
	"fmt"

	"github.com/candystore/candystore/internal/errs"
)

// A handle knows its structure by name, and records know it by namespace. The handle
// remembers which namespace that is, and asks the catalog again in each generation.

func (s *Store) newSpace(name string, definition Definition) Space {
	st := &structure{store: s, name: name, listedAs: name, definition: definition}
	st.binding.Store(noNamespace)
	return Space{structure: st}
}

func (s *Store) pinnedSpace(name string, entry catalogEntry, unlisted bool) Space {
	sp := s.newSpace(name, entry.Definition)
	sp.pin, sp.unlisted = entry.namespace, unlisted
	return sp
}

// bound returns the namespace that was last looked up, if that still holds.
func (st *structure) bound() (namespace uint32, ok bool) { return st.boundAt(&st.store.generation) }

func (st *structure) boundAt(g *generation) (namespace uint32, ok bool) {
	binding := st.binding.Load()
	namespace = uint32(binding)
	return namespace, namespace == rawNamespace || namespace != noNamespace && uint32(binding>>32) == g.Load()
}

// outdated reports whether the name may have left a namespace since it was looked up.
// What a reader then misses may be in the structure that took its place.
func (st *structure) outdated(namespace uint32) bool {
	current, ok := st.bound()
	return namespace != noNamespace && (!ok || current != namespace)
}

// namespace returns the structure's, to a caller without the writer's lock. If snapshot
// is not nil, it is the one that the name had then.
func (st *structure) namespace(snapshot *snapshot) (namespace uint32, err error) {
	s := st.store
	if snapshot != nil {
		if namespace, ok := st.boundAt(&snapshot.generation); ok {
			return namespace, nil
		}
		entry, err := s.catalog.entry(st.listedAs, snapshot)
		if err != nil {
			return noNamespace, err
		}
		return st.accept(entry)
	}
	if namespace, ok := st.bound(); ok {
		return namespace, s.Err()
	}
	err = s.locked(func() (err error) {
		namespace, err = st.lookUp(false)
		return err
	})
	return namespace, err
}

// likelyNamespace is for a writer that has yet to take the lock, and will find any error then.
func (st *structure) likelyNamespace() uint32 {
	namespace, ok := st.bound()
	if !ok {
		namespace, _ = st.namespace(nil)
	}
	return namespace
}

// bind is namespace for the holder of the writer's lock. A structure that was
// dropped reads as empty, and create brings it back.
func (st *structure) bind(create bool) (uint32, error) {
	if namespace, ok := st.bound(); ok {
		return namespace, nil
	}
	return st.lookUp(create)
}

func (st *structure) lookUp(create bool) (namespace uint32, err error) {
	s := st.store
	entry, err := s.catalog.entry(st.listedAs, nil)
	if err == nil || st.unlisted {
		namespace, err = st.accept(entry)
	}
	if err == nil && namespace == noNamespace && create {
		namespace, err = s.catalog.add(st.name, st.definition)
	}
	if err != nil {
		return noNamespace, err
	}
	st.deriver = s.deriverOf(namespace, st.definitionIn(entry, namespace))
	st.layout.Store(&layout{s.generation.Load(), namespace, st.indexesIn(entry, namespace)})
	st.binding.Store(uint64(s.generation.Load())<<32 | uint64(namespace))
	return namespace, nil
}

// definitionIn returns that of the structure's entry. An unlisted one may have none yet.
func (st *structure) definitionIn(entry catalogEntry, namespace uint32) Definition {
	if entry.namespace != namespace {
		return st.definition
	}
	return entry.Definition
}

func (st *structure) indexesIn(entry catalogEntry, namespace uint32) string {
	if st.isOwn {
		return st.definition.Indexes
	}
	return st.definitionIn(entry, namespace).Indexes
}

// layout is where a structure's records are, and what they are, in one generation.
type layout struct {
	generation, namespace uint32
	indexes               string
}

// layoutAt is namespace, and also returns the indexes.
func (st *structure) layoutAt(snapshot *snapshot) (*layout, error) {
	s, g := st.store, &st.store.generation
	if st == s.raw.structure {
		return &layout{g.Load(), rawNamespace, ""}, s.Err()
	}
	if snapshot != nil {
		g = &snapshot.generation
	}
	if l := st.layout.Load(); l != nil && l.generation == g.Load() && l.namespace != noNamespace {
		return l, s.Err()
	}
	if snapshot == nil {
		err := s.locked(func() error {
			_, err := st.lookUp(false)
			return err
		})
		return st.layout.Load(), err
	}
	entry, err := s.catalog.entry(st.listedAs, snapshot)
	if err != nil {
		return nil, err
	}
	namespace, err := st.accept(entry)
	return &layout{g.Load(), namespace, st.indexesIn(entry, namespace)}, err
}

// accept returns the namespace of a catalog entry, if the handle may use that.
func (st *structure) accept(entry catalogEntry) (uint32, error) {
	own, err := st.definition, error(nil)
	switch {
	case st.unlisted:
		return st.pin, nil
	case st.pin != 0 && entry.namespace != st.pin:
		err = fmt.Errorf("%w: it has been dropped", errs.ErrConflict)
	case entry.namespace == noNamespace:
	default:
		err = entry.Admit(own)
		if err == nil && st.isOpen && entry.namespace != uint32(st.binding.Load()) && st.store.env.CheckSuccessor != nil {
			err = st.store.env.CheckSuccessor(own, entry.Definition)
		}
	}
	return entry.namespace, err
}
