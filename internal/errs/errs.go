// Package errs holds the sentinel errors that every layer wraps. Package candy
// exports and documents them.
package errs

import (
	"errors"
	"syscall"
)

// The causes that callers can test for with [errors.Is].
var (
	ErrNotFound = errors.New("not found")
	ErrExists   = errors.New("already exists")
	ErrClosed   = errors.New("store is closed")
	ErrLocked   = errors.New("store is in use")
	ErrReadOnly = errors.New("store is read-only")
	ErrTooLarge = errors.New("too large")
	ErrCorrupt  = errors.New("damaged data")
	ErrVersion  = errors.New("unsupported format version")
	ErrMismatch = errors.New("structure mismatch")
	ErrConflict = errors.New("transaction conflict")
	ErrTxDone   = errors.New("transaction has ended")

	ErrUnknownOutcome = errors.New("the write may or may not have happened")
)

// ErrUnavailable means that a store in another process cannot be reached now, and may be later.
// Users know it as syscall.ENOTCONN.
var ErrUnavailable error = unavailableError{}

type unavailableError struct{}

func (unavailableError) Error() string { return "the store is unavailable" }

func (unavailableError) Unwrap() error { return syscall.ENOTCONN }

// ErrTxReadOnly is ErrReadOnly for a transaction, whose store may well be writable.
var ErrTxReadOnly error = txReadOnlyError{}

type txReadOnlyError struct{}

func (txReadOnlyError) Error() string { return "the transaction may not write: it is read-only" }
func (txReadOnlyError) Unwrap() error { return ErrReadOnly }
