package queue

import (
	"context"
	"iter"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/typed"
)

// taker decodes an item that is about to be taken. It is pooled, since a closure would be allocated.
type taker[T any] struct {
	queue   *Queue[T]
	message Message[T]
}

func (q *Queue[T]) newTaker() *taker[T] {
	t := q.takers.Get().(*taker[T])
	t.queue = q
	return t
}

func (t *taker[T]) Accept(stored backend.Message) error { return t.queue.decode(stored, &t.message) }

// finish gives the taker back, and returns its message unless taking that has failed.
func (t *taker[T]) finish(err error) (Message[T], error) {
	m, pool := t.message, t.queue.takers
	*t = taker[T]{}
	pool.Put(t)
	return typed.OrZero(m, err)
}

// decode sets m, whose ID and attempt are good even if it fails.
func (q *Queue[T]) decode(stored backend.Message, m *Message[T]) (err error) {
	*m = Message[T]{ID: ID(stored.ID), Attempt: int(stored.Attempt)}
	if stored.Damage != nil {
		return q.codecs.Wrap(stored.Damage)
	}
	m.Value, err = q.codecs.DecodeValue(m.ID, stored.Payload, &m.Value)
	return err
}

// read is decode for an item that stays.
func (q *Queue[T]) read(stored backend.Message) (Message[T], error) {
	t := q.newTaker()
	err := t.Accept(stored)
	m, _ := t.finish(nil)
	return m, err
}

func (q *Queue[T]) walk(ctx context.Context, toward backend.End) iter.Seq2[Message[T], error] {
	return typed.Decoded(ctx, q.codecs, q.bytes.Walk(ctx, toward), func(_ *typed.Call[ID, T], stored backend.Message) (Message[T], error) {
		return q.read(stored)
	})
}
