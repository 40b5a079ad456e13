package remote

import (
	"context"
	"iter"

	"github.com/candystore/candystore/internal/backend"
)

type list struct{ keyed }

// An end is sent as whether it is the back, so that there can be no third.
func isBack(end backend.End) bool { return end == backend.Back }

func endOf(isBack bool) backend.End {
	if isBack {
		return backend.Back
	}
	return backend.Front
}

type listTake struct {
	IsBack bool
	Seen   backend.Item
}

var (
	setBackVerb = action("List.SetBack", writes, func(l backend.List, ctx context.Context, item backend.Item) error {
		return l.SetBack(ctx, item.Key, item.Value)
	})
	listPeekVerb = method("List.Peek", reads, func(l backend.List, ctx context.Context, isBack bool) (backend.Item, error) {
		return l.Peek(ctx, endOf(isBack))
	})
	takeIfStillVerb = method("List.TakeIfStill", writes, func(l backend.List, ctx context.Context, t listTake) (bool, error) {
		return l.TakeIfStill(ctx, endOf(t.IsBack), t.Seen)
	})
	listStream = defineStream("List.Walk", func(l backend.List, ctx context.Context, isBack bool) iter.Seq2[backend.Item, error] {
		return l.Walk(ctx, endOf(isBack))
	})
)

func (l list) In(tx backend.Tx) backend.Structure { return list{keyed{l.within(tx)}} }

func (l list) SetBack(ctx context.Context, key, value []byte) error {
	return setBackVerb.do(ctx, l.target, backend.Item{Key: key, Value: value})
}

func (l list) Peek(ctx context.Context, end backend.End) (backend.Item, error) {
	return listPeekVerb.call(ctx, l.target, isBack(end))
}

func (l list) TakeIfStill(ctx context.Context, end backend.End, seen backend.Item) (bool, error) {
	return takeIfStillVerb.call(ctx, l.target, listTake{isBack(end), seen})
}

func (l list) Walk(ctx context.Context, toward backend.End) iter.Seq2[backend.Item, error] {
	return listStream.all(ctx, l.target, isBack(toward), l.readAhead(0))
}
