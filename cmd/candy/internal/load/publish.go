package load

import (
	"bytes"
	"context"
	"fmt"
	"slices"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/schema"
	"github.com/candystore/candystore/internal/table"
)

// New rows join an old table in one commit if that takes no more memory than
// smallImport, at rowOverhead a row beside its bytes.
const (
	smallImport = 32 << 20
	rowOverhead = 256
)

// findLastNumber does not trust the sequence alone, since an earlier release may have written past it.
func (l *loader) findLastNumber(ctx context.Context) (err error) {
	if l.old == nil {
		return nil
	}
	err = backend.View(ctx, l.store, func(tx backend.Tx) error {
		for entry, err := range backend.In(l.old, tx).Keys(ctx) {
			if err != nil {
				return err
			}
			if key, err := l.table.Keys.Decode(entry.Key); err == nil && key.Class == table.Int {
				l.lastNumber = max(l.lastNumber, key.Int())
			}
		}
		return nil
	})
	if err == nil {
		l.lastNumber, err = l.old.Advance(ctx, l.lastNumber, 0)
	}
	return err
}

// makeWay keeps the next row clear of others who write to the table.
func (l *loader) makeWay(ctx context.Context) error {
	switch {
	case !l.isShared || l.old == nil:
	case l.memory > smallImport:
		return errTooManyToJoin
	case l.keyColumn == nil:
		number, err := l.old.Advance(ctx, l.lastNumber, 1)
		l.lastNumber = number - 1
		return err
	}
	return nil
}

// errTooManyToJoin is because the draft would take the table's place, without what others have written meanwhile.
var errTooManyToJoin = fmt.Errorf("the file is %w to join a table of a running program; split it, import it as a new table, or stop the program", errs.ErrTooLarge)

// join adds the draft's rows to the old table, unless somebody has taken one of their keys by now.
func (l *loader) join(ctx context.Context) error {
	var keys, values [][]byte
	err := copyRows(ctx, l.draft, func(key []byte, v backend.Value) error {
		keys, values = append(keys, bytes.Clone(key)), append(values, bytes.Clone(v.Bytes))
		return nil
	})
	if err != nil {
		return err
	}
	return backend.Update(ctx, l.store, backend.TxOptions{}, func(tx backend.Tx) error {
		old := backend.In(l.old, tx)
		present, err := old.GetMany(ctx, keys, new(backend.Results))
		if err != nil {
			return err
		}
		if i := slices.IndexFunc(present, func(v backend.Value) bool { return v.Present }); i >= 0 {
			return l.errTaken(keys[i])
		}
		return old.Apply(ctx, func(put func([]byte, backend.Value) error) (err error) {
			for i := 0; i < len(keys) && err == nil; i++ {
				err = put(keys[i], backend.Some(values[i]))
			}
			return err
		})
	})
}

// publish makes all the new rows visible with one commit. If they are too many for
// that, the old rows join them instead, and the draft takes the table's place.
func (l *loader) publish(ctx context.Context, catalog backend.Catalog) error {
	var replaced uint32
	switch {
	case l.old == nil:
	case l.memory <= smallImport || l.isShared:
		return l.join(ctx)
	default:
		replaced = l.old.ID()
		if err := copyRows(ctx, l.old, func(key []byte, v backend.Value) error { return l.draft.Set(ctx, key, v.Bytes) }); err != nil {
			return err
		}
	}
	if err := l.passSequenceOn(ctx); err != nil {
		return err
	}
	return catalog.Publish(ctx, l.draft.ID(), l.draft.Name(), replaced)
}

// passSequenceOn keeps the draft from giving a number again that the import or the old table has given.
func (l *loader) passSequenceOn(ctx context.Context) (err error) {
	last := l.lastNumber
	if kind := l.table.Keys.Type.Kind; l.old != nil && (kind == schema.Int || kind == schema.Uint) {
		last, err = l.old.Advance(ctx, 0, 0)
	}
	if err == nil && last > 0 {
		_, err = l.draft.Advance(ctx, last, 0)
	}
	return err
}

func copyRows(ctx context.Context, from backend.Map, put func([]byte, backend.Value) error) error {
	for entry, err := range from.All(ctx) {
		if err == nil {
			err = ctx.Err()
		}
		if err == nil {
			err = put(entry.Key, backend.Some(entry.Value))
		}
		if err != nil {
			return err
		}
	}
	return nil
}
