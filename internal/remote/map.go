package remote

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"iter"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/errs"
)

type hashMap struct{ keyed }

type put struct {
	Key  []byte
	Next backend.Value
}

type scan struct {
	Cursor uint64
	N      int
}

type scanned struct {
	Entries []backend.Entry
	Next    uint64
}

type advance struct{ Floor, Step int64 }

var (
	getManyVerb = method("Map.GetMany", reads, func(m backend.Map, ctx context.Context, keys [][]byte) ([]backend.Value, error) {
		return m.GetMany(ctx, keys, new(backend.Results))
	})
	applyVerb = action("Map.Apply", writes, func(m backend.Map, ctx context.Context, puts []put) error {
		return m.Apply(ctx, func(apply func([]byte, backend.Value) error) (err error) {
			for i := 0; i < len(puts) && err == nil; i++ {
				err = apply(puts[i].Key, puts[i].Next)
			}
			return err
		})
	})
	scanVerb = method("Map.Scan", reads, func(m backend.Map, ctx context.Context, s scan) (page scanned, err error) {
		page.Next, err = m.Scan(ctx, s.Cursor, s.N, func(e backend.Entry) error {
			page.Entries = append(page.Entries, backend.Entry{Key: bytes.Clone(e.Key), Value: bytes.Clone(e.Value)})
			return nil
		})
		return page, err
	})
	advanceVerb = define("Map.Advance", reads, func(c *serverCall, m backend.Map, a advance) (int64, error) {
		if a.Step < 0 || m.Name() == "" {
			return 0, c.invalid("the sequence of %q cannot advance by %d", m.Name(), a.Step)
		}
		return m.Advance(c.ctx, a.Floor, a.Step)
	})
	lastNumberVerb = getter("Map.LastNumber", reads, backend.Map.LastNumber)
	mapStream      = plainStream("Map.All", backend.Map.All)
	keysStream     = plainStream("Map.Keys", backend.Map.Keys)
)

func (m hashMap) In(tx backend.Tx) backend.Structure { return hashMap{keyed{m.within(tx)}} }

func (m hashMap) GetMany(ctx context.Context, keys [][]byte, _ *backend.Results) ([]backend.Value, error) {
	return getManyVerb.call(ctx, m.target, keys)
}

func (m hashMap) Apply(ctx context.Context, fill backend.Filler) error {
	if err := m.Writable(); err != nil {
		return err
	}
	var puts []put
	size := 0
	err := fill(func(key []byte, next backend.Value) error {
		size += len(key) + len(next.Bytes)
		if err := cmp.Or(backend.CheckSizes(key, next.Bytes), backend.CheckCommitSize(size)); err != nil {
			return m.Wrap(err)
		}
		next.Bytes = bytes.Clone(next.Bytes)
		puts = append(puts, put{bytes.Clone(key), next})
		return nil
	})
	if err != nil {
		return err
	}
	return applyVerb.do(ctx, m.target, puts)
}

func (m hashMap) All(ctx context.Context) iter.Seq2[backend.Entry, error] {
	return mapStream.all(ctx, m.target, none{}, m.readAhead(0))
}

func (m hashMap) Keys(ctx context.Context) iter.Seq2[backend.Entry, error] {
	return keysStream.all(ctx, m.target, none{}, m.readAhead(0))
}

func (m hashMap) Scan(ctx context.Context, cursor uint64, n int, visit func(backend.Entry) error) (uint64, error) {
	page, err := scanVerb.call(ctx, m.target, scan{cursor, n})
	if err != nil && page.Next == 0 && page.Entries == nil && !errors.Is(err, errs.ErrCorrupt) {
		return cursor, err // The page has not come, which must not look like the end.
	}
	for _, e := range page.Entries {
		if failure := visit(e); failure != nil {
			err = errors.Join(err, failure)
		}
	}
	return page.Next, err
}

func (m hashMap) Advance(ctx context.Context, floor, step int64) (int64, error) {
	return advanceVerb.call(ctx, m.target, advance{floor, step})
}

func (m hashMap) LastNumber(ctx context.Context) (int64, error) {
	return lastNumberVerb.call(ctx, m.target, none{})
}
