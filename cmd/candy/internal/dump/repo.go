package dump

import (
	"cmp"
	"iter"
	"slices"
	"strings"

	"github.com/candystore/candystore/internal/engine"
	"github.com/candystore/candystore/internal/engine/table"
)

// sortMemory bounds the keys that are held to put a repo in order.
const sortMemory = 128 << 20

// Get returns the row of one key of a repo.
func Get(t *table.Table, key []byte) (Row, error) {
	value, err := t.Space.AppendGet(nil, key)
	if err != nil {
		return nil, err
	}
	return read(t, key, value, t.Columns...)
}

// Columns returns the names of a repo's columns.
func Columns(t *table.Table) []string {
	names := make([]string, len(t.Columns))
	for i, c := range t.Columns {
		names[i] = c.Name
	}
	return names
}

// ofRepo goes by key where it can, so that numbered rows leave in the order in
// which they came, and two exports can be compared.
func ofRepo(t *table.Table) Dump {
	keys, ok := sortedKeys(t, sortMemory)
	if !ok {
		return Dump{Columns(t), rows(t.Space.All(), func(e engine.Entry) (Row, error) {
			return read(t, e.Key, e.Value, t.Columns...)
		})}
	}
	return Dump{Columns(t), rows(keys, func(key []byte) (Row, error) { return Get(t, key) })}
}

// sortedKeys reports false if the keys take too much memory, or one cannot be read.
func sortedKeys(t *table.Table, memory int) (iter.Seq2[[]byte, error], bool) {
	type key struct {
		stored string
		value  table.Value
	}
	const headerSize = 16 // of the string
	n, err := t.Space.Len()
	if err != nil || n*(headerSize+table.Value{}.Memory()) > memory {
		return nil, false
	}
	keys := make([]key, 0, n)
	for e, err := range t.Space.Direct().Keys() {
		var value table.Value
		if err == nil {
			value, err = t.Keys.Decode(e.Key)
		}
		if memory -= headerSize + len(e.Key) + value.Memory(); err != nil || memory < 0 {
			return nil, false
		}
		keys = append(keys, key{string(e.Key), value})
	}
	slices.SortFunc(keys, func(a, b key) int { return compare(a.value, b.value) })
	return func(yield func([]byte, error) bool) {
		for _, k := range keys {
			if !yield([]byte(k.stored), nil) {
				return
			}
		}
	}, true
}

func compare(a, b table.Value) int {
	if a.Class != b.Class {
		return cmp.Compare(a.Class, b.Class)
	}
	switch a.Class {
	case table.Bool, table.Int, table.Big:
		return cmp.Compare(a.Int(), b.Int())
	case table.Real:
		return cmp.Compare(a.Real(), b.Real())
	case table.Time:
		return a.Time().Compare(b.Time())
	}
	return strings.Compare(a.String(), b.String())
}
