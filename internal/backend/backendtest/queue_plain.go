package backendtest

import (
	"cmp"
	"slices"
	"time"

	"github.com/candystore/candystore/queue"
)

const (
	modelLease    = 10 * time.Second
	modelAttempts = 3
)

type plainItem struct {
	item
	leaseEnd time.Time
	isHeld   bool // its latest delivery may still be answered
}

func isDead(it plainItem) bool { return it.State == queue.StateDead }

// plainQueue is a queue in memory. Its items are in the order in which they joined their states.
type plainQueue struct {
	items    []plainItem
	isPaused bool
}

// inState returns the items of a state, in the order of Items.
func (p *plainQueue) inState(state queue.State) []plainItem {
	var all []plainItem
	for _, it := range p.items {
		if it.State == state {
			all = append(all, it)
		}
	}
	slices.SortStableFunc(all, func(a, b plainItem) int {
		switch state {
		case queue.StateReady:
			return cmp.Compare(b.Priority, a.Priority)
		case queue.StateDead:
			return 0
		}
		return cmp.Or(a.Due.Compare(b.Due), a.leaseEnd.Compare(b.leaseEnd), cmp.Compare(a.ID, b.ID))
	})
	return all
}

func (p *plainQueue) find(matches func(plainItem) bool) (plainItem, bool) {
	if i := slices.IndexFunc(p.items, matches); i >= 0 {
		return p.items[i], true
	}
	return plainItem{}, false
}

func (p *plainQueue) holderOf(key string) (plainItem, bool) {
	return p.find(func(it plainItem) bool { return key != "" && it.Key == key && !isDead(it) })
}

func (p *plainQueue) remove(id queue.ID) {
	p.items = slices.DeleteFunc(p.items, func(it plainItem) bool { return it.ID == id })
}

// move puts an item behind the others of a state. The time is its Due, or the end of its lease.
func (p *plainQueue) move(it plainItem, state queue.State, at time.Time) {
	p.remove(it.ID)
	switch it.State, it.Due, it.leaseEnd = state, (time.Time{}), (time.Time{}); state {
	case queue.StateDelayed:
		it.Due = at.UTC()
	case queue.StateInFlight:
		it.leaseEnd = at.UTC()
	case queue.StateDead:
		it.isHeld = false
	case queue.StateReady:
	}
	p.items = append(p.items, it)
}

func (p *plainQueue) moveToFront(it plainItem) {
	p.move(it, queue.StateReady, time.Time{})
	last := len(p.items) - 1
	p.items = append([]plainItem{p.items[last]}, p.items[:last]...)
}

// settle moves what has come due. A restart ends every lease, except on a server. Of the items that
// die together, a folder takes the latest first, and a server the earliest.
func (p *plainQueue) settle(hasRestarted, isServer bool) {
	now := time.Now().UTC()
	var dying []plainItem
	for _, it := range slices.Backward(p.inState(queue.StateInFlight)) {
		switch {
		case hasRestarted && !isServer:
			it.LastError, it.FailedAt = "the store was closed, or its process died, during the attempt", now
		case it.leaseEnd.After(now):
			continue
		default:
			it.LastError, it.FailedAt = "the lease ran out", it.leaseEnd
		}
		if it.Attempt >= modelAttempts {
			dying = append(dying, it)
		} else {
			p.moveToFront(it)
		}
	}
	if isServer {
		slices.Reverse(dying)
	}
	for _, it := range dying {
		p.move(it, queue.StateDead, now)
	}
	for _, it := range p.inState(queue.StateDelayed) {
		if !it.Due.After(now) {
			p.move(it, queue.StateReady, now)
		}
	}
}
