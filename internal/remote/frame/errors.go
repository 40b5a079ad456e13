package frame

import (
	"context"
	"errors"
	"io/fs"
	"syscall"

	"github.com/candystore/candystore/codec"
	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/table"
)

// ErrRefused is the cause of an error that the client's own acceptor gave.
var ErrRefused = errors.New("the client has refused the item")

// causes are the errors that errors.Is still finds on the other side. Their order is part of the protocol.
var causes = [...]error{
	errs.ErrNotFound, errs.ErrExists, errs.ErrClosed, errs.ErrLocked, errs.ErrReadOnly, errs.ErrTooLarge, errs.ErrCorrupt,
	errs.ErrVersion, errs.ErrMismatch, errs.ErrConflict, errs.ErrTxDone, errs.ErrTxReadOnly, errs.ErrUnavailable,
	backend.ErrListEmpty, backend.ErrQueueEmpty, backend.ErrFull, backend.ErrLeaseLost, backend.ErrDamagedItem, backend.ErrNoIndex,
	codec.ErrDecode, codec.ErrUnsupported, fs.ErrInvalid, fs.ErrPermission, fs.ErrExist, fs.ErrNotExist, errors.ErrUnsupported,
	context.Canceled, context.DeadlineExceeded, ErrRefused,
}

// peerError is an error as it is sent, and as the other side gets it.
type peerError struct {
	Text      string
	Causes    uint64 // a bit for each
	Errno     syscall.Errno
	Duplicate *table.DuplicateError
}

func describe(err error) peerError {
	e := peerError{Text: err.Error()}
	for i, cause := range causes {
		if errors.Is(err, cause) {
			e.Causes |= 1 << i
		}
	}
	e.Errno, _ = errors.AsType[syscall.Errno](err)
	e.Duplicate, _ = errors.AsType[*table.DuplicateError](err)
	return e
}

func (e *peerError) Error() string { return e.Text }

func (e *peerError) Unwrap() (found []error) {
	for i, cause := range causes {
		if e.Causes&(1<<i) != 0 {
			found = append(found, cause)
		}
	}
	if e.Errno != 0 {
		found = append(found, e.Errno)
	}
	if e.Duplicate != nil {
		found = append(found, e.Duplicate)
	}
	return found
}
