package backend

import (
	"fmt"

	"github.com/candystore/candystore/internal/errs"
)

// This file has the errors of a queue, which all back ends word alike.

// LeaseLost returns ErrLeaseLost for a delivery.
func LeaseLost(d Delivery) error {
	return fmt.Errorf("%w: item %d, attempt %d", ErrLeaseLost, d.ID, d.Attempt)
}

// LeaseRanOut is the error that an item keeps of that.
const LeaseRanOut = "the lease ran out"

// CheckFits gives ErrFull for a push that even an empty queue has no room for.
func (p Push) CheckFits() error {
	if p.MaxLen > 0 && len(p.Payloads) > p.MaxLen {
		return fmt.Errorf("%w: %d items can never fit under MaxLen %d", ErrFull, len(p.Payloads), p.MaxLen)
	}
	return nil
}

// Duplicate returns ErrExists for a push whose key an item holds, or with no holder, whose tick was pushed.
func (p Push) Duplicate(holder int64) error {
	if holder == 0 {
		return fmt.Errorf("the tick %w", errs.ErrExists)
	}
	return fmt.Errorf("the key %.200q %w: item %d has it", p.Key, errs.ErrExists, holder)
}

// NotRetried returns the error of a Retry that has found no item, or with a holder, found its key taken.
func NotRetried(q Queue, id, holder int64) error {
	switch {
	case holder != 0:
		return fmt.Errorf("the key of item %d %w: item %d has it", id, errs.ErrExists, holder)
	case q.IsDead():
		return fmt.Errorf("dead item %d %w", id, errs.ErrNotFound)
	}
	return fmt.Errorf("dead or delayed item %d %w", id, errs.ErrNotFound)
}
