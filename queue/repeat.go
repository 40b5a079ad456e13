package queue

import (
	"context"
	"errors"
	"time"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/internal/backend"
)

// Schedule gives the ticks of a Repeat. The schedules of github.com/robfig/cron/v3 fit.
type Schedule interface {
	// Next returns the first tick after a time, which is in the local time zone.
	Next(time.Time) time.Time
}

// Every returns a schedule whose ticks are d apart. The first comes d after its name's first Repeat.
func Every(d time.Duration) Schedule { return interval(d) }

type interval time.Duration

func (d interval) Next(t time.Time) time.Time { return t.Add(time.Duration(d)) }

// Repeat pushes v at each tick of a schedule until ctx ends, and then returns nil. If the store
// fails or closes, it returns that error.
//
// The queue stores the last tick under the name, in the commit of its push. So a tick is pushed
// once, however many goroutines, processes or restarts run it. Ticks that were missed since the
// name's first Repeat make one push.
//
// A name may take 1 KiB. A schedule whose next tick is not after its last gives [io/fs.ErrInvalid].
func (q *Queue[T]) Repeat(ctx context.Context, name string, s Schedule, v T) error {
	switch {
	case name == "" || len(name) > backend.MaxJobKey:
		return q.codecs.Invalid("the schedule's name takes %d bytes, and must take from 1 to %d", len(name), backend.MaxJobKey)
	case s == nil:
		return q.codecs.Invalid("the schedule %q is nil", name)
	case q.bytes.InTx():
		return q.codecs.Invalid("Repeat cannot run within a transaction")
	}
	r, last := repeater[T]{q, name, s, nil}, time.Now().Round(0)
	_, err := r.next(last)
	if err == nil {
		r.payload, err = q.codecs.Encode(ctx, nil, v)
	}
	for err == nil {
		err = q.persist(ctx, func() (err error) {
			last, err = r.pushNext(ctx, last)
			return err
		})
	}
	if ctx.Err() != nil && errors.Is(err, ctx.Err()) {
		return nil
	}
	return err
}

// repeater is a running Repeat.
type repeater[T any] struct {
	*Queue[T]
	name     string
	schedule Schedule
	payload  []byte
}

func (r repeater[T]) next(after time.Time) (time.Time, error) {
	next := r.schedule.Next(after)
	if !next.After(after) {
		return next, r.codecs.Invalid("the schedule %q does not advance: after %v comes %v", r.name, after, next)
	}
	return next.Round(0), nil // Without a monotonic reading, it is compared with the wall clock.
}

// pushNext waits for the tick after the stored one, which is known if none is stored. It pushes
// that tick unless somebody else has, and returns its time.
func (r repeater[T]) pushNext(ctx context.Context, known time.Time) (time.Time, error) {
	last, err := r.bytes.LastTick(ctx, r.name, unixNano(known))
	if err != nil {
		return known, err
	}
	due, err := r.next(time.Unix(0, last))
	if err == nil {
		err = r.sleepUntil(ctx, due)
	}
	if err != nil {
		return known, err
	}
	latest := r.latestTick(due)
	tick := backend.Tick{Name: r.name, Due: unixNano(due), Last: unixNano(latest)}
	_, err = r.bytes.Push(ctx, backend.Push{Payloads: [][]byte{r.payload}, End: backend.Back, MaxLen: r.options.MaxLen, Tick: &tick})
	if errors.Is(err, candy.ErrExists) {
		err = nil
	}
	return latest, err
}

func (r repeater[T]) sleepUntil(ctx context.Context, t time.Time) error {
	store := r.codecs.Store
	for time.Until(t) > 0 {
		select {
		case <-time.After(min(time.Until(t), backend.MaxSleep)):
		case <-ctx.Done():
			return ctx.Err()
		case <-store.Context().Done():
			return r.bytes.Wrap(store.Err())
		}
	}
	return nil
}

// maxMissedTicks bounds the work of catching up. Beyond it, a schedule starts again from now.
const maxMissedTicks = 100_000

// latestTick returns the last tick that has passed, given one that has. Counting on from
// that, and not from now, keeps an interval from drifting.
func (r repeater[T]) latestTick(tick time.Time) time.Time {
	now := time.Now().Round(0)
	for range maxMissedTicks {
		next, err := r.next(tick)
		if err != nil || next.After(now) {
			return tick
		}
		tick = next
	}
	return now
}
