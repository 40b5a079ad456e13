package queue

import (
	"context"
	"errors"
	"slices"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/local/schedule"
)

func (q *queue) Exchange(ctx context.Context, x backend.Exchange) ([]backend.Message, error) {
	return perform[[]backend.Message](ctx, q, call{writes: true, need: untouched}, exchange(x))
}

// exchange is the step of an Exchange. It changes the schedule of leases in bulk, which is most of its gain.
type exchange backend.Exchange

func (x exchange) run(s *state) ([]backend.Message, error) {
	// Acknowledgements must not wait for a backlog to settle: their leases could run out meanwhile.
	if err := s.settle(front); errors.Is(err, errUnsettled) {
		x.Want = 0
	} else if err != nil {
		return nil, err
	}
	var room [64]schedule.Entry
	if err := x.acknowledge(s, room[:0]); err != nil {
		return nil, err
	}
	return x.receive(s, room[:0])
}

func (x exchange) acknowledge(s *state, ended []schedule.Entry) error {
	for _, d := range x.Acks {
		it, isHeld, err := s.findHeld(d)
		if isHeld {
			s.count(backend.ItemCompleted, 1)
		}
		switch {
		case isHeld && it.place == leased:
			s.erase(&it)
			ended = append(ended, it.entry())
		case isHeld:
			err = s.discard(&it)
		}
		if err != nil {
			return err
		}
	}
	slices.SortFunc(ended, schedule.Entry.Compare)
	return s.leased.Remove(s.Editor, ended...)
}

func (x exchange) receive(s *state, begun []schedule.Entry) ([]backend.Message, error) {
	received, now := make([]backend.Message, min(int64(x.Want), s.readyLen())), s.uptime()
	for n, size := 0, 0; n < len(received) && size < settleBytes && s.canDeliver(); n++ {
		// Each lease is a nanosecond longer than the last, so lost ones return in the order of delivery.
		entry, err := s.leaseFront(after(now+int64(n), x.Lease), x.MaxAttempts, &received[n])
		if err != nil {
			return nil, err
		}
		begun, size = append(begun, entry), size+len(received[n].Payload)
	}
	slices.SortFunc(begun, schedule.Entry.Compare) // Leases without an end are all alike.
	return received[:len(begun)], s.leased.Add(s.Editor, begun...)
}
