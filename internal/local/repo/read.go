package repo

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"sync"
	"sync/atomic"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/engine"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/local/record"
	"github.com/candystore/candystore/internal/table"
)

// index is a [backend.Index].
type index struct {
	repo repo
	*identity
}

// identity knows an index by what it does, so it finds it again in a table that has been replaced.
type identity struct {
	*table.Index
	noEntry error
	latest  atomic.Pointer[resolution]
}

// resolution is what one description in the catalog has of an index.
type resolution struct {
	indexes string
	stored  *table.StoredIndex
}

func (id *identity) resolve(indexes string) (*table.StoredIndex, error) {
	r := id.latest.Load()
	if r == nil || r.indexes != indexes {
		parsed, err := table.ParseIndexes(indexes)
		if err != nil {
			return nil, err
		}
		r = &resolution{indexes, parsed.Find(id.Index)}
		id.latest.Store(r)
	}
	if r.stored == nil || r.stored.State != table.Ready {
		return nil, backend.NoIndex(id.Index)
	}
	return r.stored, nil
}

func (x index) In(tx backend.Tx) backend.Index {
	x.repo.Space = x.repo.Space.In(record.TxOf(tx))
	return x
}

// own returns the transaction's view, and the index as the catalog has it.
func (x index) own() (v ownView, stored *table.StoredIndex, err error) {
	if v, err = ownViewOf(x.repo.Space); err != nil {
		return v, nil, err
	}
	indexes, err := x.repo.Indexes()
	if err != nil {
		return v, nil, err
	}
	if stored, err = x.resolve(indexes); err == nil {
		err = v.define(indexes)
	}
	return v, stored, x.repo.Wrap(err)
}

// reader is the pooled memory of one call.
type reader struct {
	workspace
	records engine.View
	found   table.Entries
	keys    table.Entries
	values  engine.Results
}

var readers = sync.Pool{New: func() any { return new(reader) }}

func (r *reader) release() {
	r.records = engine.View{}
	r.row.Release()
	r.found.Reset()
	r.entries.Reset()
	r.keys.Reset()
	r.values.Release()
	readers.Put(r)
}

// maxReadAheadBytes bounds the entries and the rows that are read before their turn.
const maxReadAheadBytes = 1 << 20

// readAhead returns the rows of the first n entries that were found, or of as many as it can. It leaves their keys in r.keys.
func (r *reader) readAhead(x *table.Index, rows engine.View, n int) []engine.Value {
	r.keys.Reset()
	for _, entry := range r.found.List[:n] {
		r.keys.Add(r.keyOf(x, entry))
	}
	values, _ := rows.GetSome(r.keys.List, maxReadAheadBytes, &r.values) // The row's own read will give the error.
	return values
}

// missingRow returns the error for an entry without a row. In a transaction the two may be of different moments.
func (x index) missingRow(key []byte) error {
	if x.repo.InTx() && !x.repo.Tx().IsSnapshot() {
		return errs.ErrConflict
	}
	return backend.InIndex(x.Index, fmt.Errorf("%w: it has an entry for the key %s, which does not exist", errs.ErrCorrupt, x.ShowKey(key)))
}

func (x index) loadInTx(dst, key []byte) ([]byte, error) {
	value, _, err := x.repo.Space.Load(dst, key)
	if errors.Is(err, errs.ErrNotFound) {
		err = x.repo.Wrap(x.missingRow(key))
	}
	return value, err
}

func (x index) load(rows engine.View, dst, key []byte) ([]byte, error) {
	value, found, err := rows.AppendGet(dst, key)
	if err == nil && !found {
		err = x.missingRow(key)
	}
	return value, err
}

func (x index) Find(ctx context.Context, dst, values []byte) (row []byte, keySize int, err error) {
	var owner engine.Value
	if x.repo.IsChecked() {
		v, stored, failure := x.own()
		if err = failure; err == nil {
			owner, err = v.ownerOf(ctx, stored, values, nil)
		}
		if err == nil && owner.Present {
			row, err = x.loadInTx(append(dst, owner.Bytes...), owner.Bytes)
		}
	} else {
		err = x.repo.Look(func(rows engine.View, indexes string) error {
			stored, err := x.resolve(indexes)
			if err != nil {
				return err
			}
			var room [64]byte
			owner.Bytes, owner.Present, err = rows.Auxiliary().AppendGet(dst, appendUniqueKey(room[:0], stored.ID, values))
			if err != nil || !owner.Present {
				return backend.InIndex(x.Index, err)
			}
			row, err = x.load(rows, owner.Bytes, owner.Bytes[len(dst):])
			owner.Bytes = owner.Bytes[len(dst):]
			return err
		})
	}
	switch {
	case err != nil:
		return dst, 0, err
	case !owner.Present:
		return dst, 0, x.noEntry
	}
	return row, len(owner.Bytes), nil
}

func (x index) Count(ctx context.Context, span table.Span) (int, error) {
	r := readers.Get().(*reader)
	defer r.release()
	s := scan{index: x, reader: r, span: span, limit: math.MaxInt, onlyCounts: true}
	err := s.run(ctx, nil)
	return s.count, err
}

func (x index) Page(ctx context.Context, span table.Span, n int) (page []backend.Row, last []byte, _ error) {
	r := readers.Get().(*reader)
	defer r.release()
	s := scan{index: x, reader: r, span: span, limit: min(n, math.MaxInt-1) + 1, maxBytes: math.MaxInt}
	fill := func(load func(dst, key []byte) ([]byte, error)) error {
		var chunk []byte
		page = make([]backend.Row, min(n, s.count))
		for i := range page {
			if cap(chunk)-len(chunk) < 256 {
				chunk = make([]byte, 0, 4<<10)
			}
			key := x.AppendKey(chunk[len(chunk):], r.found.List[i])
			both, err := load(key, key)
			if err != nil && !errors.Is(err, errs.ErrCorrupt) {
				return err
			}
			page[i], chunk = backend.Row{Key: key, Value: both[len(key):], Err: err}, both
		}
		return nil
	}
	err := s.run(ctx, func(rows engine.View) error {
		values := r.readAhead(x.Index, rows, min(n, s.count))
		return fill(func(dst, key []byte) (value []byte, err error) {
			if len(values) > 0 && values[0].Present {
				value, values = values[0].Bytes, values[1:]
				return append(dst, value...), nil
			}
			values = nil
			if value, err = x.load(rows, dst, key); errors.Is(err, errs.ErrCorrupt) {
				err = x.repo.Wrap(err)
			}
			return value, err
		})
	})
	if err == nil && x.repo.IsChecked() {
		err = fill(x.loadInTx)
	}
	if err != nil {
		return nil, nil, err
	}
	if s.count > n {
		last = bytes.Clone(r.found.List[n-1])
	}
	return page, last, nil
}
