package queue

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"math"
	"time"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/engine"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/local/record"
)

// queue is a handle on a queue, or on its dead letters.
type queue struct {
	engine.Space
	isDead bool
	clock  *Clock
	*Shared
}

// New returns the queue of a space.
func New(sp engine.Space, clock *Clock, shared *Shared) backend.Queue {
	return &queue{sp, false, clock, shared}
}

func (q *queue) In(tx backend.Tx) backend.Structure {
	return &queue{q.Space.In(record.TxOf(tx)), q.isDead, q.clock, q.Shared}
}

func (q *queue) outside() *queue { return &queue{q.Outside(), q.isDead, q.clock, q.Shared} }

func (q *queue) Dead() backend.Queue { return q.deadLetters() }

func (q *queue) deadLetters() *queue { return &queue{q.Space, true, q.clock, q.Shared} }

func (q *queue) IsDead() bool { return q.isDead }

// message reads an item into m, and reuses the memory of m's payload.
func (s *state) message(it *item, m *backend.Message) (err error) {
	m.ID, m.Attempt, m.Damage = it.id, it.attempts, nil
	if m.Payload, err = s.payload(m.Payload[:0], it.id); err != nil && errors.Is(err, errs.ErrCorrupt) {
		m.Payload, m.Damage, err = nil, fmt.Errorf("%w %d: %w", backend.ErrDamagedItem, it.id, err), nil
	}
	return err
}

// messageAt is message for the item at a position.
func (s *state) messageAt(position int64, m *backend.Message) error {
	it, err := s.itemAt(position)
	if err != nil {
		return err
	}
	return s.message(&it, m)
}

func (q *queue) Peek(ctx context.Context, end backend.End) (backend.Message, error) {
	found, err := perform[*lookup](ctx, q, call{need: needOf(end)}, look{end: end, peek: true})
	if err != nil || found == nil {
		return backend.Message{}, cmp.Or(err, q.Wrap(backend.ErrQueueEmpty))
	}
	return found.Message, nil
}

func (q *queue) Len(ctx context.Context) (int, error) {
	return performFunc(ctx, q, call{need: everything}, readyLen)
}

func readyLen(s *state) (int, error) { return int(s.readyLen()), nil }

func (q *queue) Values(context.Context) iter.Seq2[[]byte, error] {
	return record.Values(allRecords(q.Space), func(e engine.Entry) ([]byte, bool) {
		name, ok := record.ParseName(e.Key)
		return e.Value, ok && name.Tag == payloadTag
	})
}

// recordsOf yields the records of the main queue or the dead one.
func recordsOf(sp engine.Space, isDead bool) iter.Seq2[engine.Entry, error] {
	if isDead {
		return sp.AllAuxiliary()
	}
	return sp.All()
}

func allRecords(sp engine.Space) iter.Seq2[engine.Entry, error] {
	return func(yield func(engine.Entry, error) bool) {
		for _, isDead := range []bool{false, true} {
			for e, err := range recordsOf(sp, isDead) {
				if !yield(e, err) {
					return
				}
			}
		}
	}
}

// after returns a time plus a duration, or the latest time if that overflows.
func after(now int64, d time.Duration) int64 { return now + min(int64(d), math.MaxInt64-1-now) }
