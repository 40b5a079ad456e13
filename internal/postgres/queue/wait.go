package queue

import (
	"container/list"
	"context"
	"math"
	"sync"
	"time"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/postgres/structure"
)

// sleepers is the calls of one process that wait for the same thing. A change wakes one of them, and each
// that finds a job wakes more. So a thousand idle workers cost the server no more than one does.
type sleepers struct {
	mu     sync.Mutex
	asleep list.List // of chan int, each for how many its owner is to wake in turn
	missed uint64    // how often there was nobody to wake

	turns chan struct{} // see maxTries

	alarm    *time.Timer
	alarmsAt time.Time // or zero
}

func (s *sleepers) wake(n, inTurn int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for ; n > 0 && s.asleep.Len() > 0; n-- {
		s.asleep.Remove(s.asleep.Front()).(chan int) <- inTurn
	}
	if n > 0 {
		s.missed++
	}
}

func (s *sleepers) wakeOne() { s.wake(1, 1) }

func (s *sleepers) wakeAll() { s.wake(math.MaxInt, 0) }

// wakeWithin sets the alarm, unless that is to go off sooner.
func (s *sleepers) wakeWithin(d time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if at := time.Now().Add(d); s.alarmsAt.IsZero() || at.Before(s.alarmsAt) {
		if s.alarmsAt = at; s.alarm != nil {
			s.alarm.Stop()
		}
		s.alarm = time.AfterFunc(d, s.ring)
	}
}

func (s *sleepers) ring() {
	s.mu.Lock()
	s.alarmsAt = time.Time{}
	s.mu.Unlock()
	s.wakeOne()
}

// mark returns what sleep needs in order to tell whether a try is out of date, and whether others sleep.
func (s *sleepers) mark() (missed uint64, areAsleep bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.missed, s.asleep.Len() > 0
}

// sleep returns how many the caller must wake, unless it goes back to sleep.
func (s *sleepers) sleep(ctx, store context.Context, missed uint64) (inTurn int) {
	s.mu.Lock()
	if s.missed != missed {
		s.mu.Unlock()
		return 1
	}
	woken := make(chan int, 1)
	place := s.asleep.PushBack(woken)
	s.mu.Unlock()
	select {
	case inTurn = <-woken:
		return inTurn
	case <-ctx.Done():
	case <-store.Done():
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.asleep.Remove(place)
	return len(woken)
}

// maxTries is how many of them ask the server at once. If a thousand workers all started by waiting for a
// connection, the answers and renewals of the first would wait behind them, while their leases ran out.
const maxTries = 8

func (s *sleepers) takeTurn(ctx context.Context) (end func(), _ error) {
	s.mu.Lock()
	if s.turns == nil {
		s.turns = make(chan struct{}, maxTries)
	}
	s.mu.Unlock()
	select {
	case s.turns <- struct{}{}:
		return func() { <-s.turns }, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// wait is what a call waits for.
type wait struct {
	*sleepers
	try   func() (isDone bool, err error)
	limit func() (time.Duration, error) // of a sleep
	// joins lets it join those who sleep without asking the server what they have asked already.
	joins bool
}

// await calls try until that is done, and sleeps in between.
func (q queue) await(ctx context.Context, w wait) error {
	inTurn := 0
	defer func() { w.wake(inTurn, 2) }()
	for ; ; w.joins = false {
		missed, isDone, err := q.tryOnce(ctx, w)
		if isDone || err != nil {
			return err
		}
		if inTurn = w.sleep(ctx, q.Store().Context(), missed); ctx.Err() != nil {
			return q.Wrap(ctx.Err())
		}
	}
}

func (q queue) tryOnce(ctx context.Context, w wait) (missed uint64, isDone bool, _ error) {
	end, err := w.takeTurn(ctx)
	if err != nil {
		return 0, false, q.Wrap(err)
	}
	defer end()
	missed, areAsleep := w.mark()
	if w.joins && areAsleep {
		return missed, false, nil
	}
	if isDone, err = w.try(); isDone || err != nil {
		return missed, isDone, err
	}
	d, err := w.limit()
	if err == nil {
		w.wakeWithin(d)
	}
	return missed, false, err
}

// untilDue is zero if a job is ready, which another call must have had locked.
const (
	untilDue = `select case when (select id` + storedReady + ` order by place, due, id limit 1) is not null and not ` + isPaused + ` then 0
		else least((select due` + inState + `1 order by due limit 1), (select due` + inState + `2 order by due limit 1), 9223372036854775807) - {now} end`
	inState = ` from {s}.jobs where structure = $1 and state = `

	lockedPause = 2 * time.Millisecond
)

// awaitJob gives ErrQueueEmpty if the first try finds none, and it is not to wait.
func (q queue) awaitJob(ctx context.Context, waits bool, try func() (isDone bool, err error)) error {
	if err := q.Writable(); err != nil {
		return err
	}
	if !waits || q.InTx() {
		isDone, err := try()
		if err == nil && !isDone {
			return q.Wrap(backend.ErrQueueEmpty)
		}
		return err
	}
	defer q.hub.join(q)()
	return q.await(ctx, wait{&q.side().takers, try, func() (time.Duration, error) { return q.untilNextTry(ctx) }, true})
}

func (q queue) untilNextTry(ctx context.Context) (time.Duration, error) {
	if d := q.side().head.untilLook(); d > 0 {
		return d, nil
	}
	d, err := structure.Number(ctx, q.Handle, untilDue, q.isDead)
	if d <= 0 && err == nil { // A Pop that finds nothing has settled nothing.
		return lockedPause, q.settleAll(ctx)
	}
	return min(time.Duration(d), q.hub.pollInterval()), err
}

// roomPollInterval is how soon a push notices that another process has made room. A hint for each job taken would cost more.
const roomPollInterval = 100 * time.Millisecond

func (q queue) awaitRoom(ctx context.Context, try func() (isDone bool, err error)) error {
	interval := roomPollInterval
	if q.Store().OwnClock {
		interval = q.hub.pollInterval()
	}
	return q.await(ctx, wait{&q.room, try, func() (time.Duration, error) { return interval, nil }, false})
}

// expect notes a lease, whose end makes a job ready or dead.
func (q queue) expect(lease time.Duration) {
	if lease < q.hub.pollInterval() {
		q.main.takers.wakeWithin(lease)
		q.dead.takers.wakeWithin(lease)
	}
}

func (s *shared) wakeTakers() {
	s.main.takers.wakeOne()
	s.dead.takers.wakeOne()
}

// announce tells all processes that a job may be ready, or will be at a time that they do not know.
func (q queue) announce() {
	q.wakeTakers()
	q.hub.send(hint{queue: q.number()})
}

func (q queue) announceRemoval(isDead bool, id int64) {
	q.watchers.Tell(isDead, id)
	q.hub.send(hint{q.number(), true, isDead, id})
}

func (q queue) number() int64 { return structure.Hash("queue", q.Name()) }

func (q queue) WatchRemovals(fn func(id int64)) (stop func()) {
	unwatch, leave := q.watchers.Add(q.isDead, fn), q.hub.join(q)
	return func() { unwatch(); leave() }
}
