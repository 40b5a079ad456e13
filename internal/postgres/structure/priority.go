package structure

import (
	"cmp"
	"context"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/candystore/candystore/internal/postgres/session"
)

// A transaction that keeps losing reserves the structures that it lost on, for about twice as long as its last attempt
// took. The reservation is a time in their rows, so it holds no connection and ends by itself if the process dies.
// It changes their versions, so each other writer looks them up, sees it, and waits.
const (
	lossesBeforePriority = 3
	minPriority          = 50 * time.Millisecond
	maxPriority          = 2 * time.Second
	trustedPriority      = 30 * time.Second

	// How often one who waits looks again.
	firstTurnPause = time.Millisecond
	maxTurnPause   = 50 * time.Millisecond
)

// priority is what a transaction keeps from one attempt to the next.
type priority struct {
	began    time.Time // the attempt
	losses   int
	rivals   map[int64]place // where it has lost, by ID
	token    int64
	reserved []int64 // IDs
}

const (
	reserve session.SQL = `update {s}.structures set version = version + 1, reserved_by = $2, reserved_until = {now} + $3
		where id = any($1) and not exists (select from {s}.structures where id = any($1) and reserved_until > {now} and reserved_by <> $2)
		returning id`
	unreserve session.SQL = `update {s}.structures set reserved_until = 0 where id = any($1) and reserved_by = $2`
)

func (tx *Tx) noteRival(p *Part) {
	if tx.rivals == nil {
		tx.rivals = map[int64]place{}
	}
	if p.listed.ID != 0 {
		tx.rivals[p.listed.ID] = p.at
	}
}

// noteLoss prepares the next attempt.
func (tx *Tx) noteLoss() (err error) {
	span := min(2*time.Since(tx.began)+time.Duration(tx.losses-lossesBeforePriority+2)*minPriority, maxPriority)
	if tx.options.Trusted {
		span = trustedPriority
	}
	if tx.losses++; tx.losses >= lossesBeforePriority && len(tx.rivals) > 0 && !tx.options.ReadOnly {
		tx.yield()
		err = tx.reserve(span)
	}
	tx.began = time.Now()
	return err
}

// reserve waits until it can have all its rivals' structures at once.
func (tx *Tx) reserve(span time.Duration) error {
	s, ids := tx.store, slices.Collect(maps.Keys(tx.rivals))
	var claims []claim
	for _, at := range tx.rivals {
		claims = append(claims, claim{Locks: Locks{Whole: true}, hash: at.hash})
	}
	for tx.token = rand.Int64() | 1; ; {
		isReserved, anyExists := false, false
		err := s.Run(tx.ctx, session.Write, func(in *session.Session) error {
			isReserved = false
			in.CommitLazily()
			s.lock(in, claims...)
			in.Query(func(*session.Row) { isReserved = true }, reserve, ids, tx.token, span)
			in.Query(session.BoolInto(&anyExists), `select exists (select from {s}.structures where id = any($1))`, ids)
			return nil
		})
		if err == nil && isReserved {
			tx.reserved = ids
		}
		if err != nil || isReserved || !anyExists {
			return AsNotWritten(err)
		}
		for _, at := range tx.rivals {
			if err := s.awaitTurn(tx.ctx, at); err != nil {
				return err
			}
		}
	}
}

// yield ends the transaction's priority. If that fails, it runs out.
func (tx *Tx) yield() {
	if tx.reserved == nil {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), maxPriority)
	defer cancel()
	_ = tx.store.Run(ctx, session.Write, func(s *session.Session) error {
		s.CommitLazily()
		tx.queueYield(s)
		return nil
	})
	tx.reserved = nil
}

func (tx *Tx) queueYield(s *session.Session) {
	if tx.reserved != nil {
		s.Exec(unreserve, tx.reserved, tx.token)
	}
}

// awaitTurns gives ErrStale after it has had to wait. Two that have priority must not wait for each other.
func (tx *Tx) awaitTurns(parts []*Part) error {
	for _, p := range parts {
		if p.writes > 0 && p.listed.reservedBy != 0 && tx.reserved == nil {
			return cmp.Or(tx.store.awaitTurn(tx.ctx, p.at), session.ErrStale)
		}
	}
	return nil
}

// awaitTurn returns once a structure has been seen without a reservation.
func (s *Store) awaitTurn(ctx context.Context, at place) error {
	for pause := firstTurnPause; ; pause = min(2*pause, maxTurnPause) {
		if e, err := (source{store: s}).lookUp(ctx, at); err != nil || e.reservedBy == 0 {
			return err
		}
		select {
		case <-time.After(pause/2 + rand.N(pause)):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
