package repo

import (
	"context"
	"math"
	"sync"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/postgres/session"
	"github.com/candystore/candystore/internal/postgres/structure"
)

// Writers of new highest keys wait for each other at a repo's sequence. So it starts only when the first number is asked for.
const (
	startSequence session.SQL = `insert into {s}.sequences values ($1, $2, $3) on conflict do nothing`
	raiseSequence session.SQL = `update {s}.sequences set last = $2 where structure = $1 and last < $2`
	readySequence session.SQL = `update {s}.sequences set last = greatest(last, $2), is_ready = true where structure = $1`
	nextNumber    session.SQL = `update {s}.sequences set last = greatest(last, $2) + $3
		where structure = $1 and is_ready and greatest(last, $2) <= 9223372036854775807 - $3 returning last`
	isSequenceReady session.SQL = `select is_ready from {s}.sequences where structure = $1`
)

// highest is the highest key that this process has set. A sequence that starts cannot find those that have been deleted.
type highest struct {
	mu         sync.Mutex
	of, number int64
}

// raise returns the result.
func (h *highest) raise(id, number int64) int64 {
	h.mu.Lock()
	defer h.mu.Unlock()
	if id != h.of {
		h.of, h.number = id, 0
	}
	h.number = max(h.number, number)
	return h.number
}

// Advance waits for a sync only if the user may see the number before a commit has used it. That comes later in the server's log.
func (m repo) Advance(ctx context.Context, floor, step int64) (int64, error) {
	if err := m.Writable(); err != nil {
		return 0, err
	}
	b, err := m.buffer(ctx, true)
	if err != nil {
		return 0, err
	}
	if b != nil {
		floor = max(floor, b.highest)
	}
	if b != nil && b.part.IsNew() {
		if floor > math.MaxInt64-step {
			return 0, m.Wrap(backend.ErrSequenceEnded)
		}
		b.part.Number()
		b.highest = floor + step
		return b.highest, nil
	}
	for {
		n, isReady := int64(-1), false
		err := m.WriteUnlocked(ctx, func(s *session.Session, e *structure.Entry) {
			n, isReady = -1, false
			if m.HidesAttempts() {
				s.CommitLazily()
			}
			s.Query(session.BoolInto(&isReady), isSequenceReady, e.ID)
			s.Query(session.IntInto(&n), nextNumber, e.ID, floor, step)
		})
		switch {
		case err != nil || n >= 0:
			return max(n, 0), m.Wrap(structure.AsNotWritten(err))
		case isReady:
			return 0, m.Wrap(backend.ErrSequenceEnded)
		}
		if err := m.outside().startNumbering(ctx); err != nil {
			return 0, structure.AsNotWritten(err)
		}
	}
}

// startNumbering has writers keep the sequence from now on, and then raises it above the keys that were there before.
func (m repo) startNumbering(ctx context.Context) error {
	var id int64
	err := m.Alter(ctx, func(s *session.Session, e *structure.Entry) error {
		id, e.IsNumbered = e.ID, true
		s.Exec(startSequence, e.ID, 0, false)
		return nil
	})
	if err != nil {
		return m.Wrap(err)
	}
	var highest int64
	if backend.MayHaveNumbers(m.Definition()) {
		for e, err := range m.Keys(ctx) {
			if err != nil {
				return err
			}
			highest = max(highest, backend.NumberOf(e.Key))
		}
	}
	return m.Wrap(m.WriteUnlocked(ctx, func(s *session.Session, _ *structure.Entry) {
		s.Exec(readySequence, id, m.highest.raise(id, highest))
	}))
}

func (m repo) LastNumber(ctx context.Context) (int64, error) {
	return structure.Number(ctx, m.Outside(), `select last from {s}.sequences where structure = $1`)
}
