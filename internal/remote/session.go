package remote

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/remote/frame"
)

// session is a client's connection.
type session struct {
	welcome
	conn  *frame.Conn
	ctx   context.Context // its cause is why the session has ended
	end   context.CancelCauseFunc
	nonce uint64 // tells it from the client's other sessions

	mu       sync.Mutex
	lastID   uint64
	inboxes  map[uint64]chan frame.Frame // of the calls that are under way; closed once no more can come
	released []uint64                    // that the server has yet to hear of
}

// object is one on the server.
type object struct {
	session *session
	id      uint64
}

func (c *Client) startSession(conn *frame.Conn, w welcome) *session {
	s := &session{welcome: w, conn: conn, nonce: rand.Uint64(), inboxes: map[uint64]chan frame.Frame{}}
	s.ctx, s.end = context.WithCancelCause(c.ctx)
	c.group.Go(func() {
		conn.KeepAlive(s.ctx)
		conn.Close()
	})
	c.group.Go(func() {
		s.end(s.read())
		s.mu.Lock()
		defer s.mu.Unlock()
		for _, inbox := range s.inboxes {
			close(inbox)
		}
		s.inboxes = nil
	})
	return s
}

func broke(cause error) error {
	return fmt.Errorf("%w: the connection to its owner broke: %v", errs.ErrUnavailable, cause) //nolint:errorlint // An io.EOF must not reach database/sql.
}

// read hands each frame to its call. It never waits for one, so the server can always write.
func (s *session) read() error {
	for {
		f, err := s.conn.Read(frame.MaxBody + maxOutcome)
		if err != nil {
			return broke(err)
		}
		if f.Kind == frame.Goodbye {
			return errStopped
		}
		s.mu.Lock()
		inbox := s.inboxes[f.ID]
		s.mu.Unlock()
		if f.Kind != frame.Ask && f.Kind != frame.Result || inbox != nil && len(inbox) == cap(inbox) {
			return broke(frame.ErrMalformed)
		}
		if inbox != nil {
			inbox <- f
		}
	}
}

// maxOutcome is the room for an error beside the largest result.
const maxOutcome = 64 << 20

// release tells the server soon that an object or a call is of no more use.
func (o object) release() {
	o.releaseLater()
	go o.session.sendReleases(o.session.ctx)
}

// releaseLater leaves that to the next call. The garbage collector uses it.
func (o object) releaseLater() {
	o.session.mu.Lock()
	defer o.session.mu.Unlock()
	if o.session.inboxes != nil {
		o.session.released = append(o.session.released, o.id)
	}
}

func (s *session) sendReleases(ctx context.Context) {
	s.mu.Lock()
	ids := s.released
	s.released = nil
	s.mu.Unlock()
	if len(ids) == 0 {
		return
	}
	b := frame.NewBuffer()
	for _, id := range ids[1:] {
		b = frame.Append(b, id)
	}
	if s.conn.Write(ctx, frame.Release, ids[0], b) != nil {
		for _, id := range ids {
			object{s, id}.releaseLater()
		}
	}
}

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
			return nil, nil, err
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
				return nil, nil, err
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
