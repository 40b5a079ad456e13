package remote

import (
	"context"
	"encoding/json"
	"iter"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/table"
)

type index struct{ target }

type span struct {
	table.Span
	N int
}

type foundRow struct {
	Row     []byte
	KeySize int
}

type page struct {
	Rows []backend.Row
	Last []byte // empty if there are no more
}

// indexVerb is for a verb that makes an index's handle. Its definition is sent as the catalog stores it.
func indexVerb(name string, open func(backend.Map, context.Context, *table.Index) (backend.Index, error)) verb[[]byte, none] {
	return define(name, reads, func(c *serverCall, m backend.Map, encoded []byte) (none, error) {
		definition := new(table.Index)
		if err := json.Unmarshal(encoded, definition); err != nil || m.Name() == "" {
			return none{}, c.invalid("%q can have no index %.100q", m.Name(), encoded)
		}
		x, err := open(m, c.ctx, definition)
		if err != nil {
			return none{}, err
		}
		return none{}, c.keep(x)
	})
}

var (
	openIndexVerb = indexVerb("Map.OpenIndex", backend.Map.OpenIndex)
	findIndexVerb = indexVerb("Map.Index", func(m backend.Map, _ context.Context, x *table.Index) (backend.Index, error) { return m.Index(x), nil })

	finishIndexVerb = action("Map.FinishIndex", writes, backend.Map.FinishIndex)
	freeIndexesVerb = command("Map.FreeIndexes", reads, backend.Map.FreeIndexes)
	dropIndexVerb   = command("Index.Drop", writes, backend.Index.Drop)
	countVerb       = method("Index.Count", reads, backend.Index.Count)

	findRowVerb = method("Index.Find", looksUp, func(x backend.Index, ctx context.Context, values []byte) (f foundRow, err error) {
		f.Row, f.KeySize, err = x.Find(ctx, nil, values)
		return f, err
	})
	pageVerb = method("Index.Page", reads, func(x backend.Index, ctx context.Context, s span) (p page, err error) {
		p.Rows, p.Last, err = x.Page(ctx, s.Span, max(s.N, 1))
		return p, err
	})
	indexStream = defineStream("Index.All", func(x backend.Index, ctx context.Context, s span) iter.Seq2[backend.Entry, error] {
		return x.All(ctx, s.Span, max(s.N, 0))
	})
)

func (m hashMap) index(encoded []byte) index {
	x := index{m.target}
	x.handle = &handle{remake: remaking(findIndexVerb, m.target, encoded)}
	return x
}

func encodeIndex(definition *table.Index) []byte {
	encoded, _ := json.Marshal(definition) // It holds nothing that JSON lacks.
	return encoded
}

func (m hashMap) Index(definition *table.Index) backend.Index {
	return m.index(encodeIndex(definition))
}

func (m hashMap) OpenIndex(ctx context.Context, definition *table.Index) (backend.Index, error) {
	encoded, outside := encodeIndex(definition), m.target
	outside.tx = nil
	made, _, err := openIndexVerb.create(ctx, outside, encoded)
	if err != nil {
		return nil, err
	}
	x := m.index(encoded)
	x.handle.bind(made)
	return x, nil
}

func (m hashMap) FinishIndex(ctx context.Context, name string) error {
	return finishIndexVerb.do(ctx, m.target, name)
}

func (m hashMap) FreeIndexes(ctx context.Context) error {
	return freeIndexesVerb.do(ctx, m.target, none{})
}

func (x index) In(tx backend.Tx) backend.Index { return index{x.in(tx)} }

func (x index) Find(ctx context.Context, dst, values []byte) ([]byte, int, error) {
	found, err := findRowVerb.call(ctx, x.target, values)
	return append(dst, found.Row...), found.KeySize, err
}

func (x index) Page(ctx context.Context, in table.Span, n int) ([]backend.Row, []byte, error) {
	p, err := pageVerb.call(ctx, x.target, span{in, n})
	if len(p.Last) == 0 {
		p.Last = nil
	}
	return p.Rows, p.Last, err
}

func (x index) All(ctx context.Context, in table.Span, expected int) iter.Seq2[backend.Entry, error] {
	return indexStream.all(ctx, x.target, span{in, expected}, x.readAhead(expected))
}

func (x index) Count(ctx context.Context, in table.Span) (int, error) {
	return countVerb.call(ctx, x.target, in)
}

func (x index) Drop(ctx context.Context) error { return dropIndexVerb.do(ctx, x.target, none{}) }
