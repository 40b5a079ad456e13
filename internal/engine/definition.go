package engine

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/candystore/candystore/internal/errs"
)

// A structure owns an even namespace and the one after it, its auxiliary one.
const (
	rawNamespace     = 0
	catalogNamespace = 2 // from a structure's name to its catalogEntry
	counterNamespace = 3 // holds nextNamespaceKey
	noteNamespace    = 4 // from a structure's namespace to its note
	firstNamespace   = 8 // those between are reserved

	// noNamespace has no keys. It stands for a structure that does not exist.
	noNamespace = math.MaxUint32 - 1

	nextNamespaceKey = "next namespace"
)

// Definition is what all who open a structure must agree on.
type Definition struct {
	Kind      string
	KeyFormat string
	// KeyFields names the fields of a struct key in their order, with spaces
	// between. They may be renamed, but not moved.
	KeyFields string
	// Schema means nothing to the engine, and those who open a structure need not agree on it.
	Schema string
	// Indexes describes what a [Deriver] keeps. It means nothing to the engine either, but a
	// store that has any is beyond the releases that would not keep them.
	Indexes string
	// Rules is what else a writer must know of the structure, and shuts out those releases too.
	Rules string
}

// Admit gives errs.ErrMismatch unless a stored structure may be opened with another definition.
func (s Definition) Admit(opened Definition) error {
	switch {
	case s.Kind != opened.Kind:
		return fmt.Errorf("%w: the name belongs to a %s", errs.ErrMismatch, s.Kind)
	case s.KeyFormat != opened.KeyFormat && s.KeyFormat != "": // Repair leaves it empty if it is lost.
		return fmt.Errorf("%w: its keys are stored as %s, not as %s", errs.ErrMismatch, s.KeyFormat, opened.KeyFormat)
	case s.movedField(opened) != "":
		return fmt.Errorf("%w: its keys have the fields (%s), and %s has moved", errs.ErrMismatch, s.KeyFields, s.movedField(opened))
	}
	return nil
}

// movedField returns the name of a key field that two definitions have in different places.
func (s Definition) movedField(other Definition) string {
	theirs := strings.Fields(other.KeyFields)
	for i, name := range strings.Fields(s.KeyFields) {
		if j := slices.Index(theirs, name); j >= 0 && j != i {
			return name
		}
	}
	return ""
}

// catalogEntry is a uvarint, then strings that each start with their length as
// a uvarint.
type catalogEntry struct {
	namespace uint32
	Definition
	unknown string // what a later release has put after the strings
}

func (e catalogEntry) encode() []byte {
	b := binary.AppendUvarint(nil, uint64(e.namespace))
	fields := []string{e.Kind, e.KeyFormat, e.KeyFields, e.Schema}
	for _, tagged := range e.tagged() {
		if *tagged.field != "" {
			fields = append(fields, tagged.tag+*tagged.field)
		}
	}
	for _, field := range fields {
		b = append(binary.AppendUvarint(b, uint64(len(field))), field...)
	}
	return append(b, e.unknown...)
}

// taggedField is a string that may follow the first four. Its tag tells it from one of a later release.
type taggedField struct {
	tag   string
	field *string
}

func (e *catalogEntry) tagged() [2]taggedField {
	return [...]taggedField{{"indexes:", &e.Indexes}, {"rules:", &e.Rules}}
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
	for _, field := range []*string{&e.Kind, &e.KeyFormat, &e.KeyFields, &e.Schema} {
		if len(b) == 0 && field == &e.Schema {
			break
		}
		var ok bool
		if *field, b, ok = cutString(b); !ok {
			return e, errBadCatalog
		}
	}
	for _, tagged := range e.tagged() {
		if field, rest, ok := cutString(b); ok && strings.HasPrefix(field, tagged.tag) {
			*tagged.field, b = field[len(tagged.tag):], rest
		}
	}
	e.unknown = string(b)
	return e, nil
}

func cutString(b []byte) (s string, rest []byte, ok bool) {
	size, width := binary.Uvarint(b)
	if width <= 0 || size > uint64(len(b)-width) {
		return "", nil, false
	}
	return string(b[width:][:size]), b[width:][size:], true
}
