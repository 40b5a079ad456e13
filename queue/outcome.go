package queue

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime/debug"
	"time"
)

// This file has the ways in which a call of a worker's function can fail.

// Permanent marks an error that no retry can cure. If a worker's function returns it, wrapped
// or not, the message moves to Dead at once. Permanent(nil) is nil.
func Permanent(err error) error {
	if err == nil {
		return nil
	}
	return permanentError{err}
}

type permanentError struct{ error }

func (e permanentError) Unwrap() error { return e.error }

// Snooze returns an error for a worker's function to return, wrapped or not. The message joins
// the back again after d, or at once if that is not positive. That is no failure, and uses up no attempt.
func Snooze(d time.Duration) error { return snoozeError(d) }

type snoozeError time.Duration

func (d snoozeError) Error() string { return fmt.Sprintf("snoozed for %v", time.Duration(d)) }

// unreadableError is that of a message that is damaged or does not decode.
type unreadableError struct{ error }

func (e unreadableError) Unwrap() error { return e.error }

// timeoutError is that of a call that has outlasted its Timeout.
type timeoutError struct {
	timeout  time.Duration
	returned error
}

func (e timeoutError) Error() string {
	return fmt.Sprintf("timed out after %v: %v", e.timeout, e.returned)
}

func (e timeoutError) Unwrap() []error { return []error{context.DeadlineExceeded, e.returned} }

// is reports whether an outcome wraps an E. The Unwrap of a user's error may panic, as that
// of a nil *fs.PathError does.
func is[E error](outcome error) (found E, ok bool) {
	defer func() { _ = recover() }()
	return errors.AsType[E](outcome)
}

// crashError is that of a function that did not return.
type crashError struct{ error }

// crashOf is for a deferred function, which passes what recover gave. The cause is
// cut short, so that the stack fits into what an item keeps of an error.
func crashOf(cause any) crashError {
	if cause == nil {
		return crashError{errors.New("the function ended its goroutine")}
	}
	return crashError{fmt.Errorf("panic: %.512s\n%s", fmt.Sprint(cause), debug.Stack())}
}

// By default the wait before a retry doubles with each attempt, between these. With its
// random share it stays under 10 minutes.
const (
	minBackoff = 100 * time.Millisecond
	maxBackoff = 8 * time.Minute
)

// defaultBackoff adds up to a quarter at random, so that messages that failed together
// do not all return together.
func defaultBackoff(attempt int, _ error) time.Duration {
	wait := min(minBackoff<<min(attempt-1, 20), maxBackoff)
	return wait + rand.N(wait/4)
}
