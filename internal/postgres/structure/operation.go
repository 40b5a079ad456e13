package structure

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/postgres/session"
)

// Op is one atomic step on a structure. It is a commit of its own, or a part of a transaction. There it runs once
// for its result, which is rolled back, and again at commit. So it must own the bytes that it uses.
type Op[T any] struct {
	Writes  bool
	Creates bool // the structure, if that has been dropped
	// IsBlind says that it has no result, so a transaction need not run it before the commit.
	IsBlind bool
	Locks
	// AlsoLocks, if set, returns what else must be locked for a result to hold.
	AlsoLocks func(*T) []int64
	// Subject, if set, says that it neither affects nor depends on the operations on other subjects of that sort.
	Subject Subject
	Size    int // what it counts toward a transaction's limit
	// Compare, if set, returns the conflict if a result has changed by the commit. By default all that
	// was read of the rows must be the same.
	Compare func(first, now *T) error

	// Run queues statements, and may leave it to their callbacks to fill the result in.
	Run func(s *session.Session, e *Entry, result *T) error
}

// None is the result of an operation that has none.
type None struct{}

// Subject is one thing within a structure.
type Subject struct {
	Sort   byte // not zero
	Number int64
}

// Do runs an operation.
func Do[T any](ctx context.Context, h Handle, op Op[T]) (T, error) { return doBefore(ctx, h, op, nil) }

// doBefore is Do. In a transaction, the operation counts as made before another step, unless that is nil.
func doBefore[T any](ctx context.Context, h Handle, op Op[T], next *step) (T, error) {
	var result T
	err := cmp.Or(h.check(op.Writes), ctx.Err())
	switch run := func(s *session.Session, e *Entry) error {
		result = *new(T)
		return op.Run(s, e, &result)
	}; {
	case err != nil:
	case h.IsLogged():
		err = logged(ctx, h, op, next, &result)
	case op.Writes:
		err = h.Write(ctx, op.Creates, func(s *session.Session, e *Entry) error {
			h.Lock(s, e, op.Locks)
			return run(s, e)
		})
	default:
		err = h.withEntry(ctx, false, func(e *Entry) error { return h.read(ctx, e, run) })
	}
	if err != nil {
		return *new(T), h.Wrap(err)
	}
	return result, nil
}

// Apply is Do for an operation without a result.
func Apply(ctx context.Context, h Handle, op Op[None]) error {
	op.Writes, op.IsBlind = true, true
	_, err := Do(ctx, h, op)
	return err
}

// IsLogged reports whether the handle's operations are checked at a commit.
func (h Handle) IsLogged() bool { return h.tx != nil && !h.tx.isView }

// read runs fn on one moment, or gives ErrStale if the entry is not of that moment.
func (h Handle) read(ctx context.Context, e *Entry, fn func(*session.Session, *Entry) error) error {
	var isCurrent func() bool
	var outcome error
	err := h.source().run(ctx, session.Read, func(s *session.Session) error {
		isCurrent, outcome = h.at.verify(s, h.listed(e)), fn(s, e)
		return nil
	})
	if err == nil && !isCurrent() {
		return session.ErrStale
	}
	return cmp.Or(err, outcome)
}

// listed returns what the catalog has of an entry, which a transaction may have yet to create.
func (h Handle) listed(e *Entry) *Entry {
	if e.version == 0 && e.ID != 0 {
		return new(Entry)
	}
	return e
}

// Write runs fn as one commit, outside any transaction. Fn must start by calling Lock, and be safe to repeat.
func (h Handle) Write(ctx context.Context, creates bool, fn func(*session.Session, *Entry) error) error {
	h = h.Outside()
	if err := h.check(true); err != nil {
		return err
	}
	defer h.at.commits.Add(1)
	return h.withEntry(ctx, creates, func(e *Entry) error {
		if e.reservedBy != 0 {
			return cmp.Or(h.store.awaitTurn(ctx, h.at), session.ErrStale)
		}
		return h.store.Run(ctx, session.Write, func(s *session.Session) error { return fn(s, e) })
	})
}

// Lock queues the statement that a write starts with.
func (h Handle) Lock(s *session.Session, e *Entry, locks Locks) {
	h.store.lock(s, claim{locks, h.at.hash, e})
}

// WriteUnlocked is Write for a statement that needs only the locks on its rows. It does not wait for a transaction
// that has priority, so that transaction may call it too.
func (h Handle) WriteUnlocked(ctx context.Context, fn func(*session.Session, *Entry)) error {
	return h.Outside().withEntry(ctx, true, func(e *Entry) error {
		return h.store.Run(ctx, session.Write, func(s *session.Session) error {
			s.Exec(enter, []int64(nil), []bool(nil), []int64{e.ID}, []int64{e.version})
			fn(s, e)
			return nil
		})
	})
}

// FromEntry ends a statement that selects from the catalog's row for the structure with the ID $1.
const FromEntry session.SQL = ` from {s}.structures where id = $1`

// Get returns what a key holds. The statement gets the structure's ID and the key's digest. It selects
// the structure's version, the value and its expiry, so outside a transaction nothing else has to be sent.
func Get(ctx context.Context, h Handle, sql session.SQL, key []byte) (v backend.Value, err error) {
	if err := backend.CheckSizes(key, nil); err != nil {
		return v, h.Wrap(err)
	}
	digest, version := DigestOf(key), int64(0)
	get := Op[backend.Value]{Locks: KeyLocks(digest), Subject: KeySubject(digest), Run: func(s *session.Session, e *Entry, v *backend.Value) error {
		s.Query(func(r *session.Row) {
			version = r.UnrecordedInt()
			v.Bytes = r.Bytes()
			v.Present, v.Expires = v.Bytes != nil, r.UnrecordedInt()
		}, sql, e.ID, digest[:])
		return nil
	}}
	if h.tx != nil {
		return Do(ctx, h, get)
	}
	err = h.withEntry(ctx, false, func(e *Entry) error {
		v, version = backend.Value{}, 0
		err := h.store.Run(ctx, session.Lone, func(s *session.Session) error { return get.Run(s, e, &v) })
		if err == nil && version != e.version {
			return session.ErrStale
		}
		return err
	})
	return v, h.Wrap(err)
}

// Loaded returns the results of a Load, given those of a Get.
func (h Handle) Loaded(dst []byte, v backend.Value, err error) ([]byte, error) {
	if err != nil || !v.Present {
		return dst, cmp.Or(err, h.NotFound())
	}
	return append(dst, v.Bytes...), nil
}

// KeyLocks returns the locks of an operation on one key.
func KeyLocks(d Digest) Locks { return Locks{Subjects: []int64{d.Subject()}} }

// KeySubject returns the subject of such an operation.
func KeySubject(d Digest) Subject { return Subject{'k', d.Subject()} }

// Number runs a statement that gets the structure's ID, and then args, and selects one number.
func Number(ctx context.Context, h Handle, sql session.SQL, args ...any) (int64, error) {
	return Do(ctx, h, Op[int64]{Locks: Locks{Whole: true}, Run: func(s *session.Session, e *Entry, n *int64) error {
		s.Query(session.IntInto(n), sql, append([]any{e.ID}, args...)...)
		return nil
	}})
}

// Count is Number for a count.
func Count(ctx context.Context, h Handle, sql session.SQL, args ...any) (int, error) {
	n, err := Number(ctx, h, sql, args...)
	return int(n), err
}

// AsNotWritten is for the error of a write that only prepares the user's. However that has ended, theirs was not made.
func AsNotWritten(err error) error {
	switch {
	case !errors.Is(err, errs.ErrUnknownOutcome):
		return err
	case errors.Is(err, context.Canceled):
		return context.Canceled
	case errors.Is(err, context.DeadlineExceeded):
		return context.DeadlineExceeded
	}
	return fmt.Errorf("%w: the connection broke", errs.ErrUnavailable)
}

// Keep returns bytes that an operation may hold on to.
func (h Handle) Keep(b []byte) []byte {
	if h.InTx() {
		return bytes.Clone(b)
	}
	return b
}
