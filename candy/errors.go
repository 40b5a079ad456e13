package candy

import "github.com/candystore/candystore/internal/errs"

// Errors name the store, the structure and the cause, so test for these with
// [errors.Is]. A bad option or argument wraps [io/fs.ErrInvalid], and an error of
// the operating system wraps its own cause, such as [io/fs.ErrPermission].
var (
	// ErrNotFound means that a key or a structure does not exist.
	ErrNotFound = errs.ErrNotFound
	// ErrExists means that a key to be inserted, a value of a unique index, or a store to be
	// written is already there.
	ErrExists = errs.ErrExists
	// ErrClosed means that the DB was closed.
	ErrClosed = errs.ErrClosed
	// ErrLocked means that another DB, in this process or another, has the store open.
	// On Linux it names that process.
	ErrLocked = errs.ErrLocked
	// ErrReadOnly means a write to a store that was opened with ReadOnly, or in a [DB.View].
	ErrReadOnly = errs.ErrReadOnly
	// ErrTooLarge means that something is beyond a limit. Nothing was written.
	ErrTooLarge = errs.ErrTooLarge
	// ErrCorrupt means that stored data is damaged or missing.
	ErrCorrupt = errs.ErrCorrupt
	// ErrVersion means a format that this release does not read.
	ErrVersion = errs.ErrVersion
	// ErrMismatch means that a name belongs to a structure of another kind or key type,
	// or that its values were written by a codec of another format.
	ErrMismatch = errs.ErrMismatch
	// ErrConflict means that what a transaction read has changed since, or that a
	// snapshot has outgrown its bounds.
	ErrConflict = errs.ErrConflict
	// ErrTxDone means that a transaction was used after it ended.
	ErrTxDone = errs.ErrTxDone
	// ErrUnknownOutcome means that the connection to a store in another process broke, or
	// stalled, during a commit. Read to find out whether the commit has happened.
	ErrUnknownOutcome = errs.ErrUnknownOutcome
)
