package remote

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/remote/frame"
)

// answerer replies to the body of an Ask.
type answerer func(question []byte) frame.Buffer

// request is a call that is yet to be sent.
type request struct {
	*handler
	args   func(frame.Buffer) frame.Buffer
	answer answerer // nil unless the verb asks
	made   *object  // set to the call's object, unless it is nil
}

// unsentError is that of a call that the server has not begun, so that another session may run it.
type unsentError struct{ error }

func (e unsentError) Unwrap() error { return e.error }

// unansweredError is that of a call that the server may have run.
type unansweredError struct{ error }

func (e unansweredError) Unwrap() error { return e.error }

// clientCall is a call as the client follows it.
type clientCall struct {
	object
	inbox       chan frame.Frame
	isCancelled bool
	mayWrite    bool // by now
}

// call returns the verb's result and its error. If the result has not come, failure says why.
func (s *session) call(ctx context.Context, h header, r request) (result []byte, verbErr, failure error) {
	body := r.args(frame.Append(frame.NewBuffer(), h))
	if err := body.Check(); err != nil {
		return nil, nil, err
	}
	c := clientCall{inbox: make(chan frame.Frame, 2), mayWrite: r.effect == commits || r.effect == writes && h.Tx == 0}
	s.mu.Lock()
	s.lastID++
	c.object = object{s, s.lastID}
	isOpen, hasReleases := s.inboxes != nil, len(s.released) > 0
	if isOpen {
		s.inboxes[c.id] = c.inbox
	}
	s.mu.Unlock()
	if !isOpen {
		return nil, nil, unsentError{context.Cause(s.ctx)}
	}
	isDone := false
	defer func() { // The user's code may panic in r.answer.
		s.mu.Lock()
		delete(s.inboxes, c.id)
		if s.mu.Unlock(); !isDone {
			c.release()
		}
	}()
	if hasReleases {
		s.sendReleases(ctx)
	}
	if err := s.conn.Write(ctx, frame.Call, c.id, body); err != nil {
		if isDone = true; ctx.Err() != nil {
			return nil, nil, ctx.Err()
		}
		return nil, nil, unsentError{broke(err)}
	}
	for {
		f, err := c.await(ctx)
		switch {
		case err != nil && c.mayWrite && !errors.Is(err, errStopped):
			return nil, nil, fmt.Errorf("%w: %w", errs.ErrUnknownOutcome, err)
		case err != nil:
			return nil, nil, unansweredError{err}
		case f.Kind == frame.Result:
			if isDone = true; r.made != nil {
				*r.made = c.object
			}
			result, verbErr = cutOutcome(f.Body)
			return result, verbErr, nil
		case r.answer == nil:
			s.end(broke(frame.ErrMalformed))
		default:
			answer := r.answer(f.Body)
			if err := c.send(ctx, frame.Answer, answer); err != nil {
				return nil, nil, unansweredError{err}
			}
			c.mayWrite = r.effect == takes && h.Tx == 0
		}
	}
}

// send is for a frame that the call needs even if its context has ended.
func (c *clientCall) send(ctx context.Context, kind frame.Kind, b frame.Buffer) error {
	if ctx.Err() != nil {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(context.WithoutCancel(ctx), frame.Grace)
		defer cancel()
	}
	err := c.session.conn.Write(ctx, kind, c.id, b)
	if errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	return nil // If the connection has broken, await says how.
}

// await returns the server's next frame. When the context ends it asks the server to stop, and waits
// a moment for the result: a write that has been made must not be reported as failed.
func (c *clientCall) await(ctx context.Context) (frame.Frame, error) {
	c.readIfFree(ctx)
	done, limit := ctx.Done(), (<-chan time.Time)(nil)
	for {
		select {
		case f, ok := <-c.inbox:
			if !ok {
				return f, context.Cause(c.session.ctx)
			}
			return f, nil
		case <-done:
			if done, limit = nil, time.After(frame.Grace); !c.isCancelled {
				c.isCancelled = c.send(ctx, frame.Cancel, frame.NewBuffer()) == nil
			}
		case <-limit:
			return frame.Frame{}, ctx.Err()
		}
	}
}
