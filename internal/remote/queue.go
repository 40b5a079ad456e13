package remote

import (
	"cmp"
	"context"
	"iter"
	"slices"
	"time"

	"github.com/candystore/candystore/internal/backend"
)

type queue struct{ structure }

type answer struct {
	backend.Delivery
	Lease time.Duration
	Nack  backend.Nack
}

type tick struct {
	Name    string
	Initial int64
}

type restoration struct {
	Header backend.QueueHeader
	Items  []backend.Stored
}

func (r restoration) isValid() bool {
	const maxID = 1 << 55
	isBadTick := func(t backend.Tick) bool { return len(t.Name) > backend.MaxJobKey }
	isBadItem := func(it backend.Stored) bool {
		return it.ID <= 0 || it.ID > r.Header.LastID || it.Attempt < 0 || it.LeaseLeft < 0 || it.Priority < -backend.MaxPriority || it.Priority > backend.MaxPriority ||
			len(it.Key) > backend.MaxJobKey || len(it.LastError) > backend.MaxErrorText || len(it.Payload) > backend.MaxValueSize
	}
	return r.Header.LastID <= maxID && !slices.ContainsFunc(r.Header.Ticks, isBadTick) && !slices.ContainsFunc(r.Items, isBadItem)
}

var (
	pushVerb = define("Queue.Push", writes, func(c *serverCall, q backend.Queue, p backend.Push) (int64, error) {
		switch {
		case len(p.Payloads) == 0 || len(p.Payloads) > 1 && p.Key != "":
			return 0, c.invalid("a push of %d items", len(p.Payloads))
		case p.Priority < -backend.MaxPriority || p.Priority > backend.MaxPriority || p.End != endOf(isBack(p.End)):
			return 0, c.invalid("a push with priority %d to end %d", p.Priority, p.End)
		case len(p.Key) > backend.MaxJobKey || p.Tick != nil && len(p.Tick.Name) > backend.MaxJobKey:
			return 0, c.invalid("a push with a key or a schedule's name of over %d bytes", backend.MaxJobKey)
		}
		size := 0
		for _, payload := range p.Payloads {
			if size += len(payload); len(payload) > backend.MaxValueSize || size > backend.MaxCommitSize {
				return 0, q.Wrap(cmp.Or(backend.CheckSizes(nil, payload), backend.CheckCommitSize(size)))
			}
		}
		return q.Push(c.ctx, p)
	})
	exchangeVerb = define("Queue.Exchange", writes, func(c *serverCall, q backend.Queue, x backend.Exchange) ([]backend.Message, error) {
		if x.Want < 0 || x.Lease <= 0 || q.InTx() {
			return nil, c.invalid("an exchange of %d items for %v, or in a transaction", x.Want, x.Lease)
		}
		return q.Exchange(c.ctx, x)
	})
	lastTickVerb = define("Queue.LastTick", reads, func(c *serverCall, q backend.Queue, t tick) (int64, error) {
		if len(t.Name) > backend.MaxJobKey {
			return 0, c.invalid("a schedule's name of %d bytes", len(t.Name))
		}
		return q.LastTick(c.ctx, t.Name, t.Initial)
	})
	extendVerb = action("Queue.Extend", reads, func(q backend.Queue, ctx context.Context, a answer) error {
		return q.Extend(ctx, a.Delivery, max(a.Lease, 0))
	})
	nackVerb = action("Queue.Nack", writes, func(q backend.Queue, ctx context.Context, a answer) error {
		a.Nack.Error = a.Nack.Error[:min(len(a.Nack.Error), backend.MaxErrorText)]
		return q.Nack(ctx, a.Delivery, a.Nack)
	})
	queuePeekVerb = method("Queue.Peek", reads, func(q backend.Queue, ctx context.Context, isBack bool) (backend.Message, error) {
		return q.Peek(ctx, endOf(isBack))
	})
	restoreVerb = define("Queue.Restore", writes, func(c *serverCall, q backend.Queue, r restoration) (none, error) {
		if !r.isValid() || q.InTx() {
			return none{}, c.invalid("a queue to restore is beyond the limits, or in a transaction")
		}
		return none{}, q.Restore(c.ctx, r.Header, r.Items)
	})
	headerVerb     = getter("Queue.Header", reads, backend.Queue.Header)
	ackVerb        = action("Queue.Ack", writes, backend.Queue.Ack)
	retryVerb      = action("Queue.Retry", writes, backend.Queue.Retry)
	setPausedVerb  = action("Queue.SetPaused", writes, backend.Queue.SetPaused)
	queueStatsVerb = getter("Queue.Stats", reads, backend.Queue.Stats)
	statusVerb     = getter("Queue.Status", reads, backend.Queue.Status)

	walkStream = defineStream("Queue.Walk", func(q backend.Queue, ctx context.Context, isBack bool) iter.Seq2[backend.Message, error] {
		return q.Walk(ctx, endOf(isBack))
	})
	itemsStream     = defineStream("Queue.Items", backend.Queue.Items)
	inventoryStream = plainStream("Queue.Inventory", backend.Queue.Inventory)
)

func (q queue) In(tx backend.Tx) backend.Structure { return queue{q.within(tx)} }

func (q queue) Dead() backend.Queue {
	q.isDead = true
	return q
}

func (q queue) IsDead() bool { return q.isDead }

func (q queue) Push(ctx context.Context, p backend.Push) (int64, error) {
	return pushVerb.call(ctx, q.target, p)
}

func (q queue) Exchange(ctx context.Context, x backend.Exchange) ([]backend.Message, error) {
	return exchangeVerb.call(ctx, q.target, x)
}

func (q queue) Retry(ctx context.Context, id int64) error { return retryVerb.do(ctx, q.target, id) }

func (q queue) SetPaused(ctx context.Context, paused bool) error {
	return setPausedVerb.do(ctx, q.target, paused)
}

func (q queue) LastTick(ctx context.Context, name string, initial int64) (int64, error) {
	return lastTickVerb.call(ctx, q.target, tick{name, initial})
}

func (q queue) Ack(ctx context.Context, d backend.Delivery) error {
	return ackVerb.do(ctx, q.target, d)
}

func (q queue) Extend(ctx context.Context, d backend.Delivery, lease time.Duration) error {
	return extendVerb.do(ctx, q.target, answer{Delivery: d, Lease: lease})
}

func (q queue) Nack(ctx context.Context, d backend.Delivery, nack backend.Nack) error {
	return nackVerb.do(ctx, q.target, answer{Delivery: d, Nack: nack})
}

func (q queue) Peek(ctx context.Context, end backend.End) (backend.Message, error) {
	return queuePeekVerb.call(ctx, q.target, isBack(end))
}

func (q queue) Stats(ctx context.Context) (backend.QueueStats, error) {
	return queueStatsVerb.call(ctx, q.target, none{})
}

func (q queue) Status(ctx context.Context) (backend.QueueStatus, error) {
	return statusVerb.call(ctx, q.target, none{})
}

func (q queue) Walk(ctx context.Context, toward backend.End) iter.Seq2[backend.Message, error] {
	return walkStream.all(ctx, q.target, isBack(toward), q.readAhead(0))
}

func (q queue) Items(ctx context.Context, state backend.State) iter.Seq2[backend.Stored, error] {
	return itemsStream.all(ctx, q.target, state, q.readAhead(0))
}

func (q queue) Inventory(ctx context.Context) iter.Seq2[backend.Stored, error] {
	return inventoryStream.all(ctx, q.target, none{}, q.readAhead(0))
}

func (q queue) Header(ctx context.Context) (backend.QueueHeader, error) {
	return headerVerb.call(ctx, q.target, none{})
}

func (q queue) Restore(ctx context.Context, header backend.QueueHeader, items []backend.Stored) error {
	return restoreVerb.do(ctx, q.target, restoration{header, items})
}
