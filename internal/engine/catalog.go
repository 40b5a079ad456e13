package engine

import (
	"encoding/binary"
	"fmt"
	"io/fs"
	"iter"
	"math"
	"slices"
	"strings"

	"github.com/candystore/candystore/internal/engine/errs"
)

// A structure owns an even namespace and the one after it, its annex. The catalog
// is stored like any other keys, so it shares their commits, compaction and
// recovery.
const (
	rawNamespace     = 0
	catalogNamespace = 2 // from a structure's name to its catalogEntry
	counterNamespace = 3 // holds nextNamespaceKey
	firstNamespace   = 8 // those between are reserved

	// noNamespace has no keys. It stands for a structure that does not exist.
	noNamespace = math.MaxUint32 - 1

	nextNamespaceKey = "next namespace"
)

// Shape is what all who open a structure must agree on.
type Shape struct {
	Kind      string
	KeyFormat string
	// KeyFields names the fields of a struct key in their order, with spaces
	// between. They may be renamed, but not moved.
	KeyFields string
}

// movedField returns the name of a key field that two shapes have in different places.
func (s Shape) movedField(other Shape) string {
	theirs := strings.Fields(other.KeyFields)
	for i, name := range strings.Fields(s.KeyFields) {
		if j := slices.Index(theirs, name); j >= 0 && j != i {
			return name
		}
	}
	return ""
}

// catalogEntry is a uvarint, then strings that each start with their length as
// a uvarint. Readers ignore whatever follows the strings they know.
type catalogEntry struct {
	namespace uint32
	Shape
}

func (e catalogEntry) encode() []byte {
	b := binary.AppendUvarint(nil, uint64(e.namespace))
	for _, field := range []string{e.Kind, e.KeyFormat, e.KeyFields} {
		b = append(binary.AppendUvarint(b, uint64(len(field))), field...)
	}
	return b
}

var errBadCatalog = fmt.Errorf("%w: bad catalog entry", errs.ErrCorrupt)

func parseNamespace(b []byte) (namespace uint32, rest []byte, err error) {
	n, width := binary.Uvarint(b)
	if width <= 0 || n < firstNamespace || n > noNamespace || n%2 != 0 {
		return 0, nil, errBadCatalog
	}
	return uint32(n), b[width:], nil
}

func parseCatalogEntry(b []byte) (e catalogEntry, err error) {
	if e.namespace, b, err = parseNamespace(b); err != nil {
		return e, err
	}
	for _, field := range []*string{&e.Kind, &e.KeyFormat, &e.KeyFields} {
		size, width := binary.Uvarint(b)
		if width <= 0 || size > uint64(len(b)-width) {
			return e, errBadCatalog
		}
		*field, b = string(b[width:][:size]), b[width:][size:]
	}
	return e, nil
}

// OpenSpace returns a handle on a named structure, creating that if need be.
func (s *Store) OpenSpace(name string, shape Shape) (*Space, error) {
	sp := s.newSpace(name, shape)
	if err := checkName(name); err != nil {
		return nil, s.Wrap(err)
	}
	namespace, err := sp.namespace()
	switch {
	case err != nil || namespace != noNamespace:
	case s.options.ReadOnly:
		err = fmt.Errorf("%w, and the %w", errs.ErrNotFound, errs.ErrReadOnly)
	default:
		err = s.write(func() error {
			_, err := sp.bind(true)
			return err
		})
	}
	if err != nil {
		return nil, sp.Wrap(err)
	}
	return sp, nil
}

func (s *Store) newSpace(name string, shape Shape) *Space {
	sp := &Space{store: s, name: name, shape: shape}
	sp.binding.Store(noNamespace)
	return sp
}

func checkName(name string) error {
	switch {
	case name == "":
		return fmt.Errorf("%w: a structure's name is empty", fs.ErrInvalid)
	case len(name) > MaxNameSize:
		return tooLarge("name", len(name), MaxNameSize)
	}
	return nil
}

// bound returns the namespace that was last looked up, if that still holds.
func (sp *Space) bound() (namespace uint32, ok bool) {
	binding := sp.binding.Load()
	namespace = uint32(binding)
	return namespace, namespace == rawNamespace || namespace != noNamespace && uint32(binding>>32) == sp.store.drops.Load()
}

// namespace returns the space's namespace, to a caller without the writer's lock.
func (sp *Space) namespace() (uint32, error) {
	if namespace, ok := sp.bound(); ok {
		return namespace, sp.store.Err()
	}
	var namespace uint32
	err := sp.store.locked(func() (err error) {
		namespace, err = sp.lookUp(false)
		return err
	})
	return namespace, err
}

// bind is namespace for the holder of the writer's lock. A structure that was
// dropped reads as empty, and create brings it back.
func (sp *Space) bind(create bool) (uint32, error) {
	if namespace, ok := sp.bound(); ok {
		return namespace, nil
	}
	return sp.lookUp(create)
}

func (sp *Space) lookUp(create bool) (uint32, error) {
	s := sp.store
	entry, err := s.catalogEntry(sp.name)
	switch {
	case err != nil:
	case entry.namespace == noNamespace && create:
		entry.namespace, err = s.create(sp.name, sp.shape)
	case entry.namespace == noNamespace:
	case entry.Kind != sp.shape.Kind:
		err = fmt.Errorf("%w: the name belongs to a %s", errs.ErrMismatch, entry.Kind)
	case entry.KeyFormat != sp.shape.KeyFormat && entry.KeyFormat != "": // Repair leaves it empty if it is lost.
		err = fmt.Errorf("%w: its keys are stored as %s, not as %s", errs.ErrMismatch, entry.KeyFormat, sp.shape.KeyFormat)
	case entry.movedField(sp.shape) != "":
		err = fmt.Errorf("%w: its keys have the fields (%s), and %s has moved", errs.ErrMismatch, entry.KeyFields, entry.movedField(sp.shape))
	}
	if err != nil {
		return noNamespace, err
	}
	sp.binding.Store(uint64(s.drops.Load())<<32 | uint64(entry.namespace))
	return entry.namespace, nil
}

func (s *Store) catalogEntry(name string) (catalogEntry, error) {
	v, err := s.get(nil, s.target(catalogNamespace, []byte(name)), wholeRecord)
	if err != nil || !v.Present {
		return catalogEntry{namespace: noNamespace}, err
	}
	return parseCatalogEntry(v.Bytes)
}

// create adds a structure to the catalog. No namespace is ever used twice, so
// records of a dropped structure can never show up in another.
func (s *Store) create(name string, shape Shape) (uint32, error) {
	counter := s.target(counterNamespace, []byte(nextNamespaceKey))
	namespace := uint32(firstNamespace)
	v, err := s.get(nil, counter, wholeRecord)
	if v.Present {
		namespace, _, err = parseNamespace(v.Bytes)
	}
	if err != nil {
		return 0, err
	}
	if namespace == noNamespace {
		return 0, fmt.Errorf("%w: the store has used up its namespaces", errs.ErrTooLarge)
	}
	var b batch // These few bytes cannot exceed its limit.
	_ = b.set(counter, Some(binary.AppendUvarint(nil, uint64(namespace)+2)))
	_ = b.set(s.target(catalogNamespace, []byte(name)), Some(catalogEntry{namespace, shape}.encode()))
	s.wake(noNamespace, true)
	return namespace, s.commit(&b)
}

// Drop removes a structure and its keys.
func (s *Store) Drop(name string) error {
	return s.Wrap(s.write(func() error {
		if err := checkName(name); err != nil {
			return err
		}
		entry, err := s.catalogEntry(name)
		if err != nil {
			return fmt.Errorf("structure %q: %w", name, err)
		}
		if entry.namespace == noNamespace {
			return fmt.Errorf("structure %q: %w", name, errs.ErrNotFound)
		}
		var b batch
		b.clear(entry.namespace)
		b.clear(entry.namespace + 1)
		_ = b.set(s.target(catalogNamespace, []byte(name)), Value{}) // A name cannot exceed the limit.
		s.drops.Add(1)
		return s.commit(&b)
	}))
}

// Structures yields a handle on each structure, in no particular order.
func (s *Store) Structures() iter.Seq2[*Space, error] {
	return func(yield func(*Space, error) bool) {
		s.walk(catalogNamespace, 0, wholeRecord, func(item Entry, err error) bool {
			var entry catalogEntry
			if err == nil {
				entry, err = parseCatalogEntry(item.Value)
			}
			return yield(s.newSpace(string(item.Key), entry.Shape), s.Wrap(err))
		})
	}
}
