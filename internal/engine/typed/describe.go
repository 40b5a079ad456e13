package typed

import (
	"reflect"
	"sync"

	"github.com/candystore/candystore/codec"
	"github.com/candystore/candystore/internal/engine"
	"github.com/candystore/candystore/internal/engine/schema"
	"github.com/candystore/candystore/internal/engine/table"
)

// openDescribed opens a structure, and has the catalog remember its codec. Of a
// repo it remembers the types too, since they are a table's columns.
func openDescribed[K, V any](store *engine.Store, name string, shape engine.Shape, keys codec.Codec[K], values codec.Codec[V]) (*engine.Space, error) {
	opened := described{}
	if format := formatOf(values); format != schema.Msgpack {
		opened.Format = format
	}
	if shape.Kind != table.Kind {
		shape.Schema = opened.Encode()
		return store.OpenSpace(name, shape)
	}

	id := codecPair{reflect.TypeOf(keys), reflect.TypeOf(values), opened.Format}
	if known, ok := descriptions.Load(id); ok {
		opened = known.(described)
	} else {
		opened.Key, opened.Value = typeOf(keys), typeOf(values)
		opened.encoded = opened.Encode()
		descriptions.Store(id, opened)
	}
	shape.Schema = opened.encoded
	space, err := store.OpenSpace(name, shape)
	if err != nil {
		return nil, err
	}
	err = space.ReviseSchema(func(stored string, isEmpty bool) string {
		s, err := schema.Parse(stored)
		if err != nil {
			return opened.encoded
		}
		return s.Merge(opened.Schema, isEmpty).Encode()
	})
	if err != nil { // A repo must still open on a full disk.
		store.Logger().Warn("the columns of a repo were not brought up to date", "error", err)
	}
	return space, nil
}

type codecPair struct {
	keys, values reflect.Type
	format       string
}

type described struct {
	schema.Schema
	encoded string
}

var descriptions sync.Map // codecPair to described

func typeOf[T any](c codec.Codec[T]) *schema.Type {
	if describer, ok := c.(interface{ Describe() *schema.Type }); ok {
		return describer.Describe()
	}
	return nil
}
