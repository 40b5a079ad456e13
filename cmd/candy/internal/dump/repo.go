package dump

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"iter"
	"math"
	"slices"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/table"
)

// sortMemory bounds the keys that are held to put a repo in order.
const sortMemory = 64 << 20

// ofRepo goes by key where it can, so that numbered rows leave in the order in
// which they came, and two exports can be compared.
func ofRepo(ctx context.Context, t *backend.Table, memory int) Dump {
	if keys, ok := sortedKeys(ctx, t, memory); ok {
		return ofRows(t.Table, loadAll(ctx, t.Rows, keys))
	}
	return ofRows(t.Table, t.Rows.All(ctx))
}

func ofRows(t *table.Table, entries iter.Seq2[backend.Entry, error]) (d Dump) {
	for _, c := range t.Columns {
		d.Columns, d.Hints = append(d.Columns, c.Name), append(d.Hints, c.Hints)
	}
	d.Rows = rows(entries, func(e backend.Entry) (Row, error) { return t.ReadAll(e.Key, e.Value, t.Columns...) })
	return d
}

// loadAll reads about a MiB of rows at a time, since each call may be a round trip.
func loadAll(ctx context.Context, m backend.Map, keys iter.Seq[[]byte]) iter.Seq2[backend.Entry, error] {
	return func(yield func(backend.Entry, error) bool) {
		var batch [][]byte
		var room backend.Results
		size := 1
		flush := func() bool {
			values, batchErr := m.GetMany(ctx, batch, &room)
			largest := 1
			for i, key := range batch {
				e, err := backend.Entry{Key: key}, error(nil)
				if batchErr == nil && values[i].Present {
					e.Value = values[i].Bytes
				} else { // That tells which row has failed, and why.
					e.Value, err = m.Load(ctx, nil, key)
				}
				if largest = max(largest, len(e.Value)); !yield(e, err) || err != nil && !errors.Is(err, errs.ErrCorrupt) {
					return false
				}
			}
			batch, size = batch[:0], max(min(2*size, 256, 1<<20/largest), 1)
			return true
		}
		for key := range keys {
			if batch = append(batch, key); len(batch) == size && !flush() {
				return
			}
		}
		flush()
	}
}

// sortKey locates a key in one shared buffer, which spares each an allocation and
// leaves the collector no pointers to follow.
type sortKey struct {
	start, orderStart, orderEnd uint32
	size                        uint16
	class                       table.Class
}

const sortKeySize = 16

// sortedKeys reports false if the keys take too much memory, or one cannot be read.
func sortedKeys(ctx context.Context, t *backend.Table, memory int) (iter.Seq[[]byte], bool) {
	n, err := t.Rows.Len(ctx)
	if memory -= n * sortKeySize; err != nil || memory < 0 {
		return nil, false
	}
	keys := make([]sortKey, 0, n)
	var buffer, order []byte
	for e, err := range t.Rows.Keys(ctx) {
		var value table.Value
		if err == nil {
			value, err = t.Keys.Decode(e.Key)
		}
		if err != nil {
			return nil, false
		}
		start := len(buffer)
		buffer, order = append(buffer, e.Key...), appendOrder(order[:0], value)
		if !bytes.HasSuffix(e.Key, order) { // A text key ends in its text.
			buffer = append(buffer, order...)
		}
		if len(buffer) > memory {
			return nil, false
		}
		keys = append(keys, sortKey{uint32(start), uint32(len(buffer) - len(order)), uint32(len(buffer)), uint16(len(e.Key)), value.Class})
	}
	slices.SortFunc(keys, func(a, b sortKey) int {
		return cmp.Or(cmp.Compare(a.class, b.class), bytes.Compare(buffer[a.orderStart:a.orderEnd], buffer[b.orderStart:b.orderEnd]))
	})
	return func(yield func([]byte) bool) {
		for _, k := range keys {
			if !yield(buffer[k.start:][:k.size:k.size]) {
				return
			}
		}
	}, true
}

// appendOrder appends bytes that sort as v does among the values of its class.
func appendOrder(dst []byte, v table.Value) []byte {
	const sign = 1 << 63
	switch v.Class {
	case table.Bool, table.Int, table.Big:
		return binary.BigEndian.AppendUint64(dst, uint64(v.Int())^sign)
	case table.Real:
		bits := math.Float64bits(v.Real())
		if bits&sign != 0 {
			return binary.BigEndian.AppendUint64(dst, ^bits)
		}
		return binary.BigEndian.AppendUint64(dst, bits|sign)
	case table.Time:
		dst = binary.BigEndian.AppendUint64(dst, uint64(v.Time().Unix())^sign)
		return binary.BigEndian.AppendUint32(dst, uint32(v.Time().Nanosecond()))
	}
	return append(dst, v.String()...)
}
