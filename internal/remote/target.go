package remote

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"runtime"
	"sync/atomic"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/errs"
)

// target is what a client's call is about.
type target struct {
	client *Client
	handle *handle // nil for the store, its catalog, its raw key space or a transaction itself
	tx     *tx     // or nil
	isDead bool
	label  string // for errors, such as `repo "users"`
}

// handle is an object that is released when it is garbage.
type handle struct {
	bound atomic.Pointer[object]
	// remake makes it anew in another session. It is nil for one that cannot be.
	remake func(context.Context, *session) (object, error)
}

func (h *handle) bind(o object) {
	h.bound.Store(&o)
	runtime.AddCleanup(h, object.releaseLater, o)
}

// idIn returns the handle's number in a session. Callers that race each make an object, which is harmless.
func (h *handle) idIn(ctx context.Context, s *session) (uint64, error) {
	if h == nil {
		return 0, nil
	}
	if o := h.bound.Load(); o != nil && o.session == s {
		return o.id, nil
	}
	if h.remake == nil {
		return 0, fmt.Errorf("%w: it was found before the connection to the store's owner broke", errs.ErrConflict)
	}
	o, err := h.remake(ctx, s)
	if err == nil {
		h.bind(o)
	}
	return o.id, err
}

// remaking returns a handle's remake, which calls a verb on the parent.
func remaking[A, R any](v verb[A, R], parent target, args A) func(context.Context, *session) (object, error) {
	parent.tx = nil
	return func(ctx context.Context, s *session) (made object, err error) {
		_, verbErr, failure := parent.callIn(ctx, s, v.request(args, nil, &made))
		return made, cmp.Or(failure, verbErr)
	}
}

// in returns the target within a transaction. If that is nil or of another store, each call says so.
func (t target) in(given backend.Tx) target {
	if t.tx, _ = given.(*tx); t.tx == nil {
		t.tx = &tx{}
	}
	return t
}

// Wrap adds the names of the store and the structure to an error.
func (t target) Wrap(err error) error {
	if err != nil && t.label != "" {
		err = fmt.Errorf("%s: %w", t.label, err)
	}
	return t.client.Wrap(err)
}

// usable returns the error that the client can give without asking.
func (t target) usable() error {
	switch {
	case t.tx == nil:
		return t.client.Err()
	case t.tx.client != t.client:
		return fmt.Errorf("%w: the transaction is not one of this DB", fs.ErrInvalid)
	}
	return t.tx.usable()
}

// readAhead returns the first batch of a loop. It reads ahead only where the loop's body cannot
// tell: in a snapshot, or in an SQL statement, which reads all its rows before it writes any.
func (t target) readAhead(expected int) int {
	if t.tx == nil || !t.tx.options.Snapshot && !t.tx.options.Trusted {
		return 0
	}
	return cmp.Or(expected, firstBatch)
}

// call runs a request, and returns the bytes of its result.
func (t target) call(ctx context.Context, r request) ([]byte, error) {
	for attempt := 0; ; attempt++ {
		s, failure := t.session(ctx)
		var result []byte
		var verbErr error
		if failure == nil {
			result, verbErr, failure = t.callIn(ctx, s, r)
		}
		_, isUnsent := errors.AsType[unsentError](failure)
		switch {
		case failure == nil:
			return result, t.explain(ctx, verbErr)
		case !isUnsent || t.tx != nil || attempt > 0:
			if closed := t.client.Err(); closed != nil && !errors.Is(failure, errs.ErrUnknownOutcome) {
				failure = closed
			}
			return nil, t.Wrap(failure)
		}
		s.abandon()
	}
}

func (t target) session(ctx context.Context) (*session, error) {
	if err := cmp.Or(t.usable(), ctx.Err()); err != nil {
		return nil, err
	}
	if t.tx != nil {
		return t.tx.session, nil
	}
	return t.client.connect(ctx)
}

func (t target) callIn(ctx context.Context, s *session, r request) (result []byte, verbErr, failure error) {
	defer runtime.KeepAlive(t.handle)
	h := header{Verb: r.name, IsDead: t.isDead}
	if t.tx != nil {
		h.Tx = t.tx.id
	}
	if h.Object, failure = t.handle.idIn(ctx, s); failure != nil {
		return nil, nil, failure
	}
	if r.effect >= writes {
		t.client.hasWritten.Store(true)
	}
	result, verbErr, failure = s.call(ctx, h, r)
	if _, isUnanswered := errors.AsType[unansweredError](failure); isUnanswered && t.tx != nil {
		t.tx.doom()
	}
	return result, verbErr, failure
}

// explain puts a context's own error in place of what its end has caused on the server.
func (t target) explain(ctx context.Context, err error) error {
	if err == nil || !errors.Is(err, context.Canceled) && !errors.Is(err, errs.ErrTxDone) {
		return err
	}
	return cmp.Or(t.Wrap(cmp.Or(t.usable(), ctx.Err())), err)
}
