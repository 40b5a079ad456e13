package queue

import (
	"context"
	"time"

	"github.com/candystore/candystore/internal/backend"
)

func (q *queue) Status(ctx context.Context) (backend.QueueStatus, error) {
	status, err := performFunc(ctx, q, call{need: everything}, func(s *state) (status backend.QueueStatus, err error) {
		since, err := s.oldestSince()
		if status.IsPaused = s.paused != 0; since != 0 {
			status.OldestAge = max(s.Now().Sub(time.UnixMilli(since)), 0)
		}
		if err == nil {
			status.QueueStats, err = s.stats()
		}
		return status, err
	})
	for event := range status.Events {
		status.Events[event] = q.events[event].Load()
	}
	return status, err
}

func (q *queue) Stats(ctx context.Context) (backend.QueueStats, error) {
	return performFunc(ctx, q, call{need: everything}, (*state).stats)
}

func (s *state) stats() (backend.QueueStats, error) {
	stats := backend.QueueStats{Ready: int(s.readyLen()), Delayed: int(s.delayed.Len), InFlight: int(s.leased.Len)}
	if s.isDead {
		return stats, nil
	}
	err := s.withOther(func(dead *state) error {
		stats.Dead = int(dead.readyLen() + dead.delayed.Len + dead.leased.Len)
		return nil
	})
	return stats, err
}

// count notes an event of the main queue. A transaction's are counted when it commits.
func (s *state) count(event backend.Event, n int) {
	switch {
	case s.isDead || s.handle == nil:
	case s.handle.InTx():
		counter := &s.handle.events[event]
		s.AtCommit(func() error { counter.Add(int64(n)); return nil })
	default:
		s.handle.events[event].Add(int64(n))
	}
}
