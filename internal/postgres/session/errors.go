package session

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/candystore/candystore/internal/errs"
)

// ErrStale means that a structure has changed since the caller looked it up. Nothing was written.
var ErrStale = errors.New("the structure has changed")

var (
	// errBroken means that the connection was lost, and that nothing was written.
	errBroken = fmt.Errorf("%w: the connection broke", errs.ErrUnavailable)
	// errDeadlock means that the server has rolled the transaction back for the sake of another.
	errDeadlock = fmt.Errorf("%w on the server", errs.ErrConflict)
)

const noSuchStatement = "26000" // invalid_sql_statement_name

// causes has the errors that stand for the server's codes.
var causes = map[string]error{
	"CD001": ErrStale,         // raised by the schema's function
	"25006": errBroken,        // read_only_sql_transaction: the primary has become a standby
	"40001": errDeadlock,      // serialization_failure
	"40P01": errDeadlock,      // deadlock_detected
	"42501": fs.ErrPermission, // insufficient_privilege
	"54000": errs.ErrTooLarge, // program_limit_exceeded
	"XX001": errs.ErrCorrupt,  // data_corrupted
	"XX002": errs.ErrCorrupt,  // index_corrupted
}

// explain returns the error for a round trip that has failed. IsEarly says that it did so before its last statement.
func (s *Session) explain(err error, commits, isEarly bool) error {
	answer, isAnswer := errors.AsType[*pgconn.PgError](err)
	// A pooler's errors are of the class 08, and do not say what the server has done.
	isAnswer = isAnswer && !strings.HasPrefix(answer.Code, "08")
	if isAnswer && !s.conn.Conn().IsClosed() {
		if answer.Code == noSuchStatement {
			if s.pool.prepares.Swap(false) {
				s.pool.Logger.Warn("statements are no longer prepared, since another user of the connections deallocates them")
			}
			return fmt.Errorf("%w: %w", errBroken, err) // So the call starts again.
		}
		cause := causes[answer.Code]
		if cause == nil {
			return err
		}
		if errors.Is(cause, errBroken) {
			s.pool.reset()
		}
		return fmt.Errorf("%w: %w", cause, err)
	}

	// A server that shuts down says so in place of the answer to the statement that it has reached.
	isInDoubt := commits && (!isAnswer || !isEarly)
	if s.io.Err() != nil {
		if err = cmp.Or(s.ctx.Err(), s.pool.Err(), s.io.Err()); isInDoubt {
			return fmt.Errorf("%w: %w", errs.ErrUnknownOutcome, err)
		}
		return err
	}
	if s.pool.reset(); isInDoubt {
		return fmt.Errorf("%w: %w: %w", errs.ErrUnknownOutcome, errs.ErrUnavailable, err)
	}
	return fmt.Errorf("%w: %w", errBroken, err)
}

// refusals has the errors that stand for the server's reasons not to let a client in, where waiting will not help.
var refusals = map[string]error{
	"28000": fs.ErrPermission,  // invalid_authorization_specification
	"28P01": fs.ErrPermission,  // invalid_password
	"42501": fs.ErrPermission,  // insufficient_privilege
	"3D000": noDatabaseError{}, // invalid_catalog_name
	"42704": fs.ErrInvalid,     // undefined_object: the URL has an unknown parameter
}

// noDatabaseError is [fs.ErrNotExist], whose own text speaks of a file.
type noDatabaseError struct{}

func (noDatabaseError) Error() string { return "no such database" }
func (noDatabaseError) Unwrap() error { return fs.ErrNotExist }

// explainRefusal returns the error for a first connection that has failed.
func explainRefusal(err error) error {
	if answer, ok := errors.AsType[*pgconn.PgError](err); ok && refusals[answer.Code] != nil {
		return fmt.Errorf("%w: %w", refusals[answer.Code], answer) // The driver's own text starts with its try at TLS.
	}
	return fmt.Errorf("%w: %w", errs.ErrUnavailable, err)
}
