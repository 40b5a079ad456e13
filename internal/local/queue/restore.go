package queue

import (
	"cmp"
	"context"
	"fmt"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/engine"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/local/record"
)

// This file has what a copy reads of a queue beside its items, and how it writes one.

func (q *queue) Header(ctx context.Context) (backend.QueueHeader, error) {
	return performFunc(ctx, q, call{need: untouched}, func(s *state) (backend.QueueHeader, error) {
		header := backend.QueueHeader{LastID: s.last, IsPaused: s.paused != 0}
		for n := range int64(tickBuckets) {
			ticks, err := s.ticksIn(record.Name{Tag: ticksTag, Number: n})
			if err != nil {
				return header, err
			}
			for _, t := range ticks {
				header.Ticks = append(header.Ticks, backend.Tick{Name: t.name, Last: t.time})
			}
		}
		return header, nil
	})
}

func (q *queue) Restore(ctx context.Context, header backend.QueueHeader, items []backend.Stored) error {
	_, err := performFunc(ctx, q, call{writes: true, need: untouched}, func(s *state) (_ engine.None, err error) {
		s.last, s.changed = max(s.last, header.LastID), true
		s.setPaused(header.IsPaused)
		for i := 0; i < len(header.Ticks) && err == nil; i++ {
			err = s.setLastTick(header.Ticks[i].Name, header.Ticks[i].Last)
		}
		for i := 0; i < len(items) && err == nil; i++ {
			err = s.restore(&items[i])
		}
		return engine.None{}, err
	})
	return err
}

func (s *state) restore(stored *backend.Stored) error {
	it := item{id: stored.ID, attempts: stored.Attempt, Details: stored.Details}
	if old, err := s.find(it.id); err != nil || old.id != 0 {
		return cmp.Or(err, fmt.Errorf("item %d %w", it.id, errs.ErrExists))
	}
	s.putPayload(it.id, stored.Payload)
	switch s.holdKey(&it); {
	case stored.State == backend.StateInFlight:
		if it.flags = held; stored.IsLastAttempt {
			it.flags |= lastTried
		}
		return s.schedule(&it, leased, after(s.uptime(), stored.LeaseLeft))
	case stored.Due != 0:
		return s.schedule(&it, delayed, stored.Due)
	}
	return s.enqueue(&it, backend.Back)
}
