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

// await calls try until that is done. In between it sleeps, for no longer than limit says. With skipsFirstTry,
// it joins those who sleep without asking the server what they have asked already.
func (q queue) await(ctx context.Context, s *sleepers, skipsFirstTry bool, try func() (bool, error), limit func() (time.Duration, error)) error {
	inTurn := 0
	defer func() { s.wake(inTurn, 2) }()
	for isFirst := true; ; isFirst = false {
		missed, areAsleep := s.mark()
		if !isFirst || !skipsFirstTry || !areAsleep {
			if isDone, err := try(); isDone || err != nil {
				return err
			}
			d, err := limit()
			if err != nil {
				return err
			}
			s.wakeWithin(d)
		}
		if inTurn = s.sleep(ctx, q.Store().Context(), missed); ctx.Err() != nil {
			return q.Wrap(ctx.Err())
		}
	}
}

const untilDue = `select least((select due` + firstTimed + `1 order by due limit 1), (select due` + firstTimed + `2 order by due limit 1), 9223372036854775807) - {now}`

const firstTimed = ` from {s}.jobs where structure = $1 and state = `

// awaitJob gives ErrQueueEmpty if the first try finds none, and it is not to wait.
func (q queue) awaitJob(ctx context.Context, wait bool, try func() (isDone bool, err error)) error {
	if err := q.Writable(); err != nil {
		return err
	}
	if !wait || q.InTx() {
		isDone, err := try()
		if err == nil && !isDone {
			return q.Wrap(backend.ErrQueueEmpty)
		}
		return err
	}
	defer q.hub.join(q)()
	return q.await(ctx, &q.side().takers, true, try, func() (time.Duration, error) {
		d, err := structure.Number(ctx, q.Handle, untilDue)
		if d <= 0 { // It may be somebody else's to settle.
			d = int64(time.Millisecond)
		}
		return min(time.Duration(d), q.hub.pollInterval()), err
	})
}

// roomPollInterval is how soon a push notices that another process has made room. A hint for each job taken would cost more.
const roomPollInterval = 100 * time.Millisecond

func (q queue) awaitRoom(ctx context.Context, try func() (isDone bool, err error)) error {
	return q.await(ctx, &q.room, false, try, func() (time.Duration, error) {
		if q.Store().OwnClock {
			return q.hub.pollInterval(), nil
		}
		return roomPollInterval, nil
	})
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
