package remote

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/remote/frame"
)

// This file has the calls of a queue that show an item to the client's acceptor before they take it.

type take struct {
	IsBack, Wait bool
	ID           int64
	Lease        time.Duration
	MaxAttempts  int
}

var (
	popVerb = define("Queue.Pop", takes, func(c *serverCall, q backend.Queue, t take) (none, error) {
		return none{}, q.Pop(c.ctx, endOf(t.IsBack), t.Wait, c)
	})
	removeVerb = define("Queue.Remove", takes, func(c *serverCall, q backend.Queue, t take) (none, error) {
		return none{}, q.Remove(c.ctx, t.ID, c)
	})
	receiveVerb = define("Queue.Receive", reads, func(c *serverCall, q backend.Queue, t take) (none, error) {
		defer func() { // An item that never reached the client has had no attempt. If this fails, its lease runs out.
			if c.unanswered.ID != 0 {
				_ = q.Nack(context.Background(), c.unanswered, backend.Nack{Outcome: backend.Interrupted})
			}
		}()
		return none{}, q.Receive(c.ctx, max(t.Lease, 0), t.MaxAttempts, c)
	})
)

// refusal is the text of the acceptor's error.
type refusal string

func (r refusal) Error() string { return string(r) }
func (r refusal) Unwrap() error { return frame.ErrRefused }

// Accept asks the client.
func (c *serverCall) Accept(m backend.Message) error {
	verdict, err := ask[refusal](c, frame.Append(frame.NewBuffer(), m))
	if err != nil {
		c.unanswered = m.Delivery
		panic(abandoned{err})
	}
	if verdict == "" {
		return nil
	}
	return verdict
}

func (q queue) take(ctx context.Context, v verb[take, none], t take, acceptor backend.Acceptor) error {
	var refused error
	_, err := v.converse(ctx, q.target, t, func(question []byte) frame.Buffer {
		r := frame.Reader{Rest: question}
		m := frame.Next[backend.Message](&r)
		if refused = q.Wrap(r.End()); refused == nil {
			refused = acceptor.Accept(m)
		}
		return frame.Append(frame.NewBuffer(), backend.ErrorText(refused))
	}, nil)
	if errors.Is(err, frame.ErrRefused) {
		return cmp.Or(refused, err)
	}
	return err
}

func (q queue) Pop(ctx context.Context, end backend.End, wait bool, acceptor backend.Acceptor) error {
	return q.take(ctx, popVerb, take{IsBack: isBack(end), Wait: wait}, acceptor)
}

func (q queue) Remove(ctx context.Context, id int64, acceptor backend.Acceptor) error {
	return q.take(ctx, removeVerb, take{ID: id}, acceptor)
}

func (q queue) Receive(ctx context.Context, lease time.Duration, maxAttempts int, acceptor backend.Acceptor) error {
	return q.take(ctx, receiveVerb, take{Lease: lease, MaxAttempts: maxAttempts}, acceptor)
}
