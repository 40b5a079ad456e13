package queue

import (
	"context"
	"fmt"
	"iter"
	"time"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/typed"
)

// State is where an item is.
type State int

// The states of an item.
const (
	StateReady    State = iota // it can be taken now
	StateDelayed               // it waits for its time, or for its next attempt
	StateInFlight              // it was received, and is not yet answered
	StateDead                  // it is in Dead
)

func (s State) isValid() bool { return s >= 0 && int(s) < len(backend.States) }

// String returns "ready", "delayed", "in-flight" or "dead".
func (s State) String() string {
	if !s.isValid() {
		return fmt.Sprintf("State(%d)", int(s))
	}
	return string(backend.States[s])
}

// Item is a message, and all that the queue knows of it. Its times are in UTC.
type Item[T any] struct {
	Message[T]
	State    State
	Key      string
	Priority int
	// Due is when a delayed item becomes ready, and FailedAt when LastError happened.
	// Each is zero where it does not apply.
	Due, FailedAt time.Time
	// LastError tells of the latest failure: an error or a panic in Work, a lease that
	// ran out, or a value that did not decode. It takes at most 4 KiB, and has a panic's stack.
	LastError string
}

// Items yields the items in a state without taking them: the ready ones as All does, the
// delayed ones by their times, those in flight by the ends of their leases, and the dead
// ones oldest first. An item whose value is damaged or does not decode comes with an error
// and with its other fields set, and the loop may go on.
//
// The loop may use the store. An item that moves meanwhile may be left out, or be yielded
// again. For the state at one moment, call Items in a [candy.DB.View].
func (q *Queue[T]) Items(ctx context.Context, state State) iter.Seq2[Item[T], error] {
	if !state.isValid() {
		return func(yield func(Item[T], error) bool) { yield(Item[T]{}, q.codecs.Invalid("there is no %v", state)) }
	}
	return typed.Decoded(ctx, q.codecs, q.bytes.Items(ctx, backend.States[state]), func(_ *typed.Call[ID, T], stored backend.Stored) (Item[T], error) {
		m, err := q.read(stored.Message)
		return Item[T]{m, state, stored.Key, int(stored.Priority), typed.TimeOf(stored.Due), typed.TimeOf(stored.FailedAt), stored.LastError}, err
	})
}

// Retry makes a dead or delayed item ready, behind the others of its priority and whatever
// MaxLen says. It keeps its ID, key, priority and last error, and its attempts start from zero.
//
// Retry gives [candy.ErrNotFound] if there is no such dead or delayed item, and [candy.ErrExists]
// if another item has taken the key of a dead one. On Dead it finds only the dead.
func (q *Queue[T]) Retry(ctx context.Context, id ID) error { return q.bytes.Retry(ctx, int64(id)) }

// Pause makes the queue look empty to Receive, Work and the pops until Resume, across restarts
// too. All else goes on: pushes, answers to messages in flight, and the calls that only read.
func (q *Queue[T]) Pause(ctx context.Context) error { return q.bytes.SetPaused(ctx, true) }

// Resume ends a pause, if there is one.
func (q *Queue[T]) Resume(ctx context.Context) error { return q.bytes.SetPaused(ctx, false) }
