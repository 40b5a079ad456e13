package remote

import (
	"context"
	"fmt"
	"iter"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/errs"
)

// structure has what all kinds have in common.
type structure struct {
	target
	entry entry
}

var (
	writableVerb = command("Writable", reads, func(s backend.Structure, _ context.Context) error { return s.Writable() })
	lenVerb      = getter("Len", reads, backend.Structure.Len)
	clearVerb    = command("Clear", writes, backend.Structure.Clear)
	valuesStream = plainStream("Values", backend.Structure.Values)
)

func (s structure) Name() string                   { return s.entry.Name }
func (s structure) Definition() backend.Definition { return s.entry.Definition }
func (s structure) ID() uint32                     { return s.entry.ID }
func (s structure) InTx() bool                     { return s.tx != nil }
func (s structure) NotFound() error                { return s.Wrap(fmt.Errorf("key %w", errs.ErrNotFound)) }

func (s structure) within(tx backend.Tx) structure { return structure{s.in(tx), s.entry} }

func (s structure) Writable() error {
	if err := s.usable(); err != nil {
		return s.Wrap(err)
	}
	if s.tx != nil {
		return writableVerb.do(s.tx.ctx, s.target, none{})
	}
	if live := s.client.live(); live != nil && live.IsReadOnly {
		return s.Wrap(errs.ErrReadOnly)
	}
	return nil
}

func (s structure) Len(ctx context.Context) (int, error) { return lenVerb.call(ctx, s.target, none{}) }

func (s structure) Clear(ctx context.Context) error { return clearVerb.do(ctx, s.target, none{}) }

func (s structure) Values(ctx context.Context) iter.Seq2[[]byte, error] {
	return valuesStream.all(ctx, s.target, none{}, 1)
}

// keyed has what a map and a list have in common.
type keyed struct{ structure }

type swap struct {
	Key       []byte
	Old, Next backend.Value
}

var (
	loadVerb = method("Load", looksUp, func(k backend.Keyed, ctx context.Context, key []byte) ([]byte, error) {
		return k.Load(ctx, nil, key)
	})
	hasVerb    = method("Has", looksUp, backend.Keyed.Has)
	deleteVerb = action("Delete", writes, backend.Keyed.Delete)
	setVerb    = action("Set", writes, func(k backend.Keyed, ctx context.Context, item backend.Item) error {
		return k.Set(ctx, item.Key, item.Value)
	})
	swapVerb = method("CompareAndSwap", writes, func(k backend.Keyed, ctx context.Context, s swap) (bool, error) {
		return k.CompareAndSwap(ctx, s.Key, s.Old, s.Next)
	})
)

func (k keyed) Load(ctx context.Context, dst, key []byte) ([]byte, error) {
	value, err := loadVerb.call(ctx, k.target, key)
	return append(dst, value...), err
}

func (k keyed) Has(ctx context.Context, key []byte) (bool, error) {
	return hasVerb.call(ctx, k.target, key)
}

func (k keyed) Set(ctx context.Context, key, value []byte) error {
	return setVerb.do(ctx, k.target, backend.Item{Key: key, Value: value})
}

func (k keyed) Delete(ctx context.Context, key []byte) error {
	return deleteVerb.do(ctx, k.target, key)
}

func (k keyed) CompareAndSwap(ctx context.Context, key []byte, old, next backend.Value) (bool, error) {
	return swapVerb.call(ctx, k.target, swap{key, old, next})
}
