// Package typed is what the generic structures share: the step between Go values
// and a back end's bytes.
package typed

import (
	"context"
	"fmt"
	"io/fs"
	"reflect"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/candystore/candystore/codec"
	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/schema"
)

// maxPooled is the largest buffer that is kept for another call.
const maxPooled = 1 << 20

// Codecs are those of one handle on a structure, and of its copies in transactions.
type Codecs[K, V any] struct {
	Store     backend.Store
	structure backend.Structure // outside any transaction
	keys      codec.Codec[K]
	values    codec.Codec[V]
	calls     *sync.Pool

	hasWritten atomic.Bool
}

// Open opens a structure, whose kind must be that of S. Nil codecs mean the defaults.
func Open[S backend.Structure, K comparable, V any](store backend.Store, kind, name string, keys codec.Codec[K], values codec.Codec[V]) (structure S, _ *Codecs[K, V], err error) {
	if store == nil {
		return structure, nil, fmt.Errorf("candy: %s %q: %w: the DB is not open", kind, name, fs.ErrInvalid)
	}
	if keys == nil {
		if keys, err = codec.Key[K](); err != nil {
			return structure, nil, store.Wrap(fmt.Errorf("%s %q: %w", kind, name, err))
		}
	}
	if values == nil {
		values = codec.Msgpack[V]()
	}
	definition := backend.Definition{Kind: kind, KeyFormat: formatOf(keys), Schema: describe(kind, keys, values).encoded}
	if strings.HasPrefix(definition.KeyFormat, schema.DefaultKey) {
		definition.KeyFields = strings.Join(fieldsOf(reflect.TypeFor[K](), ""), " ")
	}
	s := &Codecs[K, V]{Store: store, keys: keys, values: values, calls: PoolOf[Call[K, V]]()}
	if s.structure, err = store.Catalog(nil).Open(context.Background(), name, definition); err != nil {
		return structure, nil, err
	}
	return s.structure.(S), s, s.reconcile(context.Background(), false)
}

// Wrap adds the names of the store and the structure to an error.
func (s *Codecs[K, V]) Wrap(err error) error { return s.structure.Wrap(err) }

// Invalid returns the error for a bad argument.
func (s *Codecs[K, V]) Invalid(format string, args ...any) error {
	return s.Wrap(fmt.Errorf("%w: %s", fs.ErrInvalid, fmt.Sprintf(format, args...)))
}

// BadOption returns the error for an option that must not be negative.
func BadOption(kind, name, option string) error {
	return fmt.Errorf("candy: %s %q: %w: option %s is negative", kind, name, fs.ErrInvalid, option)
}

// formatOf returns the name that a codec gives its encoding.
func formatOf[T any](c codec.Codec[T]) string {
	if named, ok := c.(interface{ Format() string }); ok {
		return named.Format()
	}
	return "custom"
}

// fieldsOf returns the paths of a key type's exported fields. The default key
// codec stores them by position, so only their names can show that two have
// changed places.
func fieldsOf(t reflect.Type, prefix string) (paths []string) {
	for t.Kind() == reflect.Array {
		t = t.Elem()
	}
	if t.Kind() != reflect.Struct {
		return nil
	}
	for f := range t.Fields() {
		if f.IsExported() || f.Anonymous {
			paths = append(append(paths, prefix+f.Name), fieldsOf(f.Type, prefix+f.Name+".")...)
		}
	}
	return paths
}

// TimeOf returns a back end's Unix nanoseconds in UTC, and the zero time for zero.
func TimeOf(nanos int64) time.Time {
	if nanos == 0 {
		return time.Time{}
	}
	return time.Unix(0, nanos).UTC()
}
