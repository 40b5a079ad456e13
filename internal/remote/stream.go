package remote

import (
	"cmp"
	"context"
	"iter"

	"github.com/candystore/candystore/internal/remote/frame"
)

// stream is a verb that is an iterator over E. The server runs the loop, and sends the items in batches.
type stream[A, E any] struct{ *handler }

type streamArgs[A any] struct {
	Args A
	// Batch is how many items to send at first; each later batch doubles. With zero they
	// come one by one, and none is read before the loop's body has had the last.
	Batch int
}

type streamed[E any] struct {
	Item E
	Err  error
}

const (
	firstBatch    = 8
	maxBatch      = 1024
	maxBatchBytes = 256 << 10
)

func defineStream[T, A, E any](name string, items func(T, context.Context, A) iter.Seq2[E, error]) stream[A, E] {
	return stream[A, E]{register[T, streamArgs[A], streamed[E]](name, reads, func(c *serverCall, on T, args streamArgs[A]) error {
		batch, n, size := frame.NewBuffer(), 0, min(max(args.Batch, 0), maxBatch)
		for item, err := range items(on, c.ctx, args.Args) {
			batch = frame.Append(batch, streamed[E]{item, c.report(err)})
			if n++; n < size && len(batch) < maxBatchBytes {
				continue
			}
			if goOn, err := ask[bool](c, batch); !goOn {
				return err
			}
			batch, n, size = frame.NewBuffer(), 0, min(2*size, maxBatch)
		}
		c.result = batch
		return nil
	})}
}

// plainStream is defineStream for an iterator without arguments.
func plainStream[T, E any](name string, items func(T, context.Context) iter.Seq2[E, error]) stream[none, E] {
	return defineStream(name, func(on T, ctx context.Context, _ none) iter.Seq2[E, error] { return items(on, ctx) })
}

// all runs the loop. Batch is as in streamArgs.
func (s stream[A, E]) all(ctx context.Context, t target, args A, batch int) iter.Seq2[E, error] {
	return func(yield func(E, error) bool) {
		goOn, failure := true, error(nil)
		yieldAll := func(body []byte) {
			for r := (frame.Reader{Rest: body}); len(r.Rest) > 0 && goOn && failure == nil; {
				next := frame.Next[streamed[E]](&r)
				if failure = t.Wrap(cmp.Or(r.Err(), t.usable())); failure == nil {
					goOn = yield(next.Item, t.explain(ctx, next.Err))
				}
			}
		}
		last, err := t.call(ctx, request{
			handler: s.handler,
			args:    func(b frame.Buffer) frame.Buffer { return frame.Append(b, streamArgs[A]{args, batch}) },
			answer: func(body []byte) frame.Buffer {
				yieldAll(body)
				return frame.Append(frame.NewBuffer(), goOn && failure == nil)
			},
		})
		yieldAll(last)
		if err = cmp.Or(failure, err); err != nil && goOn {
			yield(*new(E), err)
		}
	}
}
