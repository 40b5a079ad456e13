package typed

import (
	"context"
	"errors"
	"reflect"
	"sync"

	"github.com/candystore/candystore/codec"
	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/schema"
	"github.com/candystore/candystore/internal/table"
)

// reconcile holds the codec to the stored values, and has the catalog remember it. Except of a queue,
// the catalog remembers the types too, so that SQL and the command write only what Go can read. This runs when the
// handle is opened, and again before its first write.
func (s *Codecs[K, V]) reconcile(ctx context.Context, isWriting bool) error {
	catalog, own := s.Store.Catalog(nil), s.structure.Definition()
	for {
		found, err := catalog.FindExactly(ctx, s.structure.Name())
		if errors.Is(err, errs.ErrNotFound) {
			return nil // It was dropped, and a write will create it again.
		} else if err != nil {
			return err
		}
		stored := found.Definition()
		if stored.Schema == own.Schema || stored.Kind != own.Kind {
			return nil
		}
		opened := describe(own.Kind, s.keys, s.values)
		unwrap, _ := s.values.(decompressor)
		isTakenOver, err := checkValues(ctx, s.structure, stored, opened.Format, unwrap, isWriting)
		if err != nil || !isTakenOver && (own.Kind == backend.QueueKind || isWriting) {
			return err
		}
		isEmpty, err := backend.IsEmpty(ctx, s.structure)
		revised := schema.Revise(stored.Schema, func(old schema.Schema) schema.Schema {
			if isTakenOver && !old.Declared {
				return opened.Schema
			}
			return old.Merge(opened.Schema, isEmpty)
		})
		isDone := err != nil || revised == stored.Schema
		if !isDone {
			next := stored
			next.Schema, next.Indexes = revised, table.FollowRenames(stored.Indexes, stored.Schema, revised)
			isDone, err = catalog.Revise(ctx, found.Name(), stored, next)
		}
		if err != nil && !errors.Is(err, errs.ErrReadOnly) { // A structure must still open on a full disk.
			s.Store.Logger().Warn("the catalog's description of a structure was not brought up to date", "error", err)
		}
		if isDone || err != nil {
			return nil //nolint:nilerr // It has been logged.
		}
	}
}

func describe[K, V any](kind string, keys codec.Codec[K], values codec.Codec[V]) (d described) {
	if format := formatOf(values); format != schema.Msgpack {
		d.Format = format
	}
	if kind == backend.QueueKind {
		d.encoded = d.Encode()
		return d
	}
	id := codecPair{reflect.TypeOf(keys), reflect.TypeOf(values), d.Format}
	if known, ok := descriptions.Load(id); ok {
		return known.(described)
	}
	d.Key, d.Value = typeOf(keys), typeOf(values)
	d.encoded = d.Encode()
	descriptions.Store(id, d)
	return d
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
