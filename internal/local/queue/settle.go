package queue

import (
	"fmt"
	"math"
	"time"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/local/schedule"
)

// One operation settles this much at most, so that its commit stays small.
const (
	settleItems = 64
	settleBytes = 4 << 20
)

// need is how much an operation needs to be settled.
type need int

const (
	untouched need = iota // it must not be settled at all
	nothing
	leases     // an item's state is right once no lease has run out
	front      // so is the front, unless a delayed item may overtake by its priority
	everything // counts and the back need the delayed items too
)

// errUnsettled reaches a caller only from the commit of a transaction, which
// cannot stop to settle. So much has moved by then that it counts as a conflict.
var errUnsettled = fmt.Errorf("%w: many items of a queue have come due", errs.ErrConflict)

// settle makes ready some of what has come due. If that leaves more than the
// operation can bear, it gives errUnsettled.
func (s *state) settle(n need) error {
	if n == untouched {
		return nil
	}
	if s.isDead {
		if err := s.settleMain(n); err != nil {
			return err
		}
	}
	if s.leased.Len+s.delayed.Len == 0 {
		return nil
	}
	settled, err := s.settleLeases()
	if err == nil && !settled && n >= leases {
		return errUnsettled
	}
	if err == nil {
		settled, err = s.settleDelays()
	}
	if err == nil && !settled && (n == everything || n == front && s.delayedWithPriority > 0) {
		return errUnsettled
	}
	return err
}

// settleMain brings the dead queue the last attempts whose leases have run out.
func (s *state) settleMain(n need) error {
	settled := false
	err := s.withOther(func(main *state) (err error) {
		settled, err = main.settleLeases()
		s.mainChanged, s.untilMainDue = main.changed, main.untilLeaseEnds()
		return err
	})
	if err == nil && s.mainChanged {
		err = s.load(s.Editor, true, s.clock)
	}
	if err == nil && !settled && n >= leases {
		return errUnsettled
	}
	return err
}

// leaseClock returns the time up to which leases have run out. Those of an
// earlier Open all have.
func (s *state) leaseClock() int64 {
	if s.session != s.clock.session {
		return math.MaxInt64
	}
	return s.uptime()
}

// settleLeases returns items to the front. It takes the latest first, so they
// end up in the order in which they were delivered.
func (s *state) settleLeases() (settled bool, err error) {
	if s.leased.Len == 0 {
		return true, nil
	}
	now := s.leaseClock()
	if s.leased.Earliest > now {
		return true, nil
	}
	var ids []int64
	for entry, err := range s.leased.Backward(s.Editor, schedule.Entry{Time: now, ID: math.MaxInt64}) {
		if err != nil {
			return false, err
		}
		if ids = append(ids, entry.ID); len(ids) == settleItems {
			break
		}
	}
	copied := 0
	for i := 0; i < len(ids) && copied < settleBytes; i++ {
		it, err := s.expect(ids[i])
		n := 0
		switch s.noteLostLease(&it); {
		case err != nil:
		case it.flags&lastTried != 0:
			n, err = s.moveToDead(&it)
		default:
			err = s.requeue(&it, backend.Front)
		}
		if copied += n; err != nil {
			return false, err
		}
	}
	return s.leased.Len == 0 || s.leased.Earliest > now, nil
}

// noteLostLease is noteError for an item whose lease has run out.
func (s *state) noteLostLease(it *item) {
	if s.count(backend.ItemFailed, 1); s.session != s.clock.session {
		s.noteError(it, "the store was closed, or its process died, during the attempt")
		return
	}
	s.noteError(it, backend.LeaseRanOut)
	it.FailedAt -= s.uptime() - it.at
	it.since = it.FailedAt / int64(time.Millisecond)
}

func (s *state) settleDelays() (settled bool, err error) {
	if s.delayed.Len == 0 {
		return true, nil
	}
	now := s.Now().UnixNano()
	for i := 0; s.delayed.Len > 0 && s.delayed.Earliest <= now; i++ {
		if i == settleItems {
			return false, nil
		}
		entry, err := s.delayed.First(s.Editor)
		if err != nil {
			return false, err
		}
		it, err := s.expect(entry.ID)
		if it.since = it.at / int64(time.Millisecond); err == nil {
			err = s.requeue(&it, backend.Back)
		}
		if err != nil {
			return false, err
		}
	}
	return true, nil
}

// untilLeaseEnds returns how long it is until a lease runs out, or math.MaxInt64 for never.
func (s *state) untilLeaseEnds() int64 {
	if s.leased.Len == 0 {
		return math.MaxInt64
	}
	return s.leased.Earliest - min(s.leased.Earliest, s.leaseClock())
}

// untilDue returns how long it is until something comes due, or zero for never.
func (s *state) untilDue() time.Duration {
	wait := s.untilLeaseEnds()
	if s.isDead {
		wait = min(wait, s.untilMainDue)
	}
	if s.delayed.Len > 0 {
		wait = min(wait, s.delayed.Earliest-s.Now().UnixNano(), int64(backend.MaxSleep))
	}
	if wait == math.MaxInt64 {
		return 0
	}
	return time.Duration(max(wait, 1))
}
