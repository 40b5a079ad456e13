package backend

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"strings"
	"time"

	"github.com/candystore/candystore/internal/errs"
)

// Package queue exports and documents these.
var (
	ErrQueueEmpty = errors.New("no item is ready")
	ErrFull       = errors.New("the queue is full")
	ErrLeaseLost  = errors.New("the lease is lost")
)

// ErrDamagedItem means that one item cannot be read, though the queue is sound.
var ErrDamagedItem = errors.New("cannot read item")

// Queue is a double-ended work queue, or its dead letters. In a transaction no call waits.
type Queue interface {
	Structure
	// Dead returns the queue of dead letters, which is its own.
	Dead() Queue
	IsDead() bool

	// Push adds items and returns the ID of the first. It waits for room. If an item has the
	// push's key, it returns that item's ID and ErrExists. So it does, with no ID, if its tick was pushed.
	Push(ctx context.Context, push Push) (id int64, err error)
	// Pop removes the item at an end. Unless it is to wait for one, it may give ErrQueueEmpty.
	Pop(ctx context.Context, end End, wait bool, acceptor Acceptor) error
	// Remove removes an item from wherever it is, or gives ErrNotFound.
	Remove(ctx context.Context, id int64, acceptor Acceptor) error
	// Receive leases the item at the front, and waits for one. The item dies if this
	// attempt fails and is the maxAttempts-th; zero means no limit.
	Receive(ctx context.Context, lease time.Duration, maxAttempts int, acceptor Acceptor) error
	// Exchange is many calls of Ack and then of Receive in one commit, outside transactions. It skips
	// lost leases, and does not wait. It may return fewer messages than are wanted and ready.
	Exchange(ctx context.Context, x Exchange) ([]Message, error)
	// Retry makes a dead or delayed item ready with no attempts, or gives ErrNotFound. It gives
	// ErrExists if another item has taken the key of a dead one. On the dead letters it finds only those.
	Retry(ctx context.Context, id int64) error
	// SetPaused says whether Pop and Receive find the queue empty.
	SetPaused(ctx context.Context, paused bool) error
	// LastTick returns the time of a schedule's last tick. If it has none, that becomes initial.
	LastTick(ctx context.Context, name string, initial int64) (int64, error)
	// WatchRemovals calls fn, until stop is called, when a Remove or a Retry takes an item that was
	// delivered. For a Clear the ID is zero, and when the store goes out of reach it is Disconnected.
	// The function must not wait, or use the store.
	WatchRemovals(fn func(id int64)) (stop func())

	// These answer a delivery, or give ErrLeaseLost.

	// Ack removes the item.
	Ack(ctx context.Context, d Delivery) error
	// Extend lets the lease end that long from now.
	Extend(ctx context.Context, d Delivery, lease time.Duration) error
	// Nack gives the item back.
	Nack(ctx context.Context, d Delivery, nack Nack) error

	// Peek returns the item at an end, or ErrQueueEmpty.
	Peek(ctx context.Context, end End) (Message, error)
	Stats(ctx context.Context) (QueueStats, error)
	// Status is Stats, and what else an operator wants to know. It takes no longer for a long queue.
	Status(ctx context.Context) (QueueStatus, error)
	// Walk yields the ready items toward an end, as queue.Queue.All says.
	Walk(ctx context.Context, toward End) iter.Seq2[Message, error]
	// Items yields the items in one state, as queue.Queue.Items says.
	Items(ctx context.Context, state State) iter.Seq2[Stored, error]
	// Inventory yields every item once: those in flight, the ready and the delayed, each in
	// their order, and then the dead letters likewise. Time moves no item under it. An error ends it.
	Inventory(ctx context.Context) iter.Seq2[Stored, error]

	// These are for copying a queue, and the second only for one that nobody else uses.

	// Header returns all that the queue, or its dead letters, keep beside the items.
	Header(ctx context.Context) (QueueHeader, error)
	// Restore sets the header, and adds items as Inventory has yielded them, outside transactions.
	Restore(ctx context.Context, header QueueHeader, items []Stored) error
}

// QueueHeader is what a queue keeps beside its items.
type QueueHeader struct {
	LastID   int64 // no item has had a higher one
	IsPaused bool
	Ticks    []Tick // without Due
}

// Disconnected tells a watcher that it may miss removals, and that any lease may have ended.
const Disconnected = -1

// Push says what to add to a queue, and where.
type Push struct {
	Payloads [][]byte
	End      End
	At       int64 // when the items become ready, in Unix nanoseconds; zero for now
	MaxLen   int   // of ready and delayed items; zero for no limit

	Key      string // of a single item; empty for none
	Priority int
	Tick     *Tick // if a schedule makes the push
}

// The limits of a queue.
const (
	MaxPriority  = 8       // and its negative is the lowest
	MaxJobKey    = 1 << 10 // bytes of an item's key, or of a schedule's name
	MaxErrorText = 4 << 10
)

// MaxSleep is how long a wait for a time of day goes without reading the wall clock again.
// Timers do not notice that the machine has slept, or that its clock was set.
const MaxSleep = time.Minute

// Tick lets a push happen only if a schedule's last tick is before Due. That then becomes
// Last, which is later than Due if several ticks were missed. Both are in Unix nanoseconds.
type Tick struct {
	Name      string
	Due, Last int64
}

// Exchange says what to acknowledge, and how many items to receive.
type Exchange struct {
	Acks        []Delivery
	Want        int
	Lease       time.Duration
	MaxAttempts int
}

// Nack says why an item is given back, and when it is to return.
type Nack struct {
	Outcome Outcome
	Delay   time.Duration
	Error   string // to record, unless it is empty; see ErrorText
}

// Outcome is how an attempt has ended, other than in success.
type Outcome int

// The outcomes, and where each sends the item.
const (
	Failed        Outcome = iota // to the back after the delay, or after its last attempt to the dead letters
	FailedForGood                // to the dead letters; among them it is Failed
	Snoozed                      // to the back after the delay, and the attempt does not count
	Interrupted                  // to the front, and the attempt does not count
)

// ErrorText returns the text that an item keeps of an error, which is empty only for nil.
func ErrorText(err error) string {
	if err == nil {
		return ""
	}
	text := fmt.Sprint(err) // It survives a panic in Error.
	return cmp.Or(strings.ToValidUTF8(text[:min(len(text), MaxErrorText)], ""), "an error without text")
}

// Delivery is one attempt at one item.
type Delivery struct{ ID, Attempt int64 }

// Message is an item as it was read.
type Message struct {
	Delivery
	Payload []byte
	Damage  error // why there is no payload; it wraps ErrDamagedItem
}

// Acceptor is shown each message that is about to be taken; the last one is taken. If Accept
// gives an error, the call returns that, and the item goes to the dead letters even if its
// transaction is rolled back. The payload is valid until Accept returns, or from Receive for good.
type Acceptor interface {
	Accept(Message) error
}

type acceptAll struct{}

func (acceptAll) Accept(Message) error { return nil }

// Discard removes an item from a queue or from its dead letters, whether or not it decodes.
func Discard(ctx context.Context, q Queue, id int64) error {
	err := q.Remove(ctx, id, acceptAll{})
	if errors.Is(err, errs.ErrNotFound) {
		return q.Dead().Remove(ctx, id, acceptAll{})
	}
	return err
}

// QueueStats is how many items are in each state.
type QueueStats struct{ Ready, Delayed, InFlight, Dead int }

// In returns the number in a state.
func (s QueueStats) In(state State) int {
	return map[State]int{StateReady: s.Ready, StateDelayed: s.Delayed, StateInFlight: s.InFlight, StateDead: s.Dead}[state]
}

// QueueStatus is how a queue is doing.
type QueueStatus struct {
	QueueStats
	IsPaused bool
	// OldestAge is how long a ready item has been ready: the longest of those at the ends of each
	// priority. It may be a little too high, and is zero if none is ready or its time is not known.
	OldestAge time.Duration
	// Events counts from when the process that keeps the queue last opened it.
	Events Events
}

// Event is something that happens to an item, other than a dead letter.
type Event int

// The events.
const (
	ItemPushed    Event = iota
	ItemCompleted       // acknowledged, or popped
	ItemFailed          // an attempt of it, whether or not that was its last
	ItemSnoozed
	ItemDied
	ItemRemoved
)

// EventNames has a word for each.
var EventNames = [...]string{"pushed", "completed", "failed", "snoozed", "died", "removed"}

// Events is how often each has happened.
type Events [len(EventNames)]int64

// State is where an item is, in the words of an export.
type State string

// The states. A dead letter is StateDead in any place of its own queue.
const (
	StateInFlight State = "in-flight"
	StateReady    State = "ready"
	StateDelayed  State = "delayed"
	StateDead     State = "dead"
)

// States has them all, in the order of queue.State.
var States = [...]State{StateReady, StateDelayed, StateInFlight, StateDead}

// Stored is an item and where it is.
type Stored struct {
	Message
	Details
	State State
	Due   int64 // when a delayed item becomes ready, in Unix nanoseconds

	// These are of an item in flight.
	LeaseLeft     time.Duration
	IsLastAttempt bool
}

// Details is what an item keeps beside its payload and its attempts, in any state.
type Details struct {
	Key       string
	Priority  int64
	LastError string
	FailedAt  int64 // in Unix nanoseconds; zero if there is no error
}
