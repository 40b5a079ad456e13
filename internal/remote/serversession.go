package remote

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/remote/frame"
)

// serverSession is all that the owner keeps for one client.
type serverSession struct {
	store backend.Store
	draft *draftLock
	conn  *frame.Conn
	ctx   context.Context
	end   context.CancelCauseFunc
	group sync.WaitGroup // its calls and releases

	mu           sync.Mutex // never held during a call on the store
	calls        map[uint64]*serverCall
	callBytes    int
	objects      map[uint64]any // each a backend.Structure, Index or Load, or a *serverTx
	transactions int
	isEnding     bool // nothing more may join the group
}

// serveSession returns why the session has ended.
func serveSession(ctx context.Context, store backend.Store, draft *draftLock, conn *frame.Conn, w welcome) error {
	defer conn.Close()
	if err := admit(ctx, conn, w); err != nil {
		return err
	}
	s := &serverSession{store: store, draft: draft, conn: conn, calls: map[uint64]*serverCall{}, objects: map[uint64]any{}}
	s.ctx, s.end = context.WithCancelCause(ctx)
	var reader sync.WaitGroup
	defer reader.Wait()
	reader.Go(func() { conn.KeepAlive(s.ctx) })
	reader.Go(func() { s.end(s.read()) })
	<-s.ctx.Done()

	// The calls have been told to stop, and get a moment to send their results.
	defer time.AfterFunc(frame.Grace, conn.Close).Stop()
	s.mu.Lock()
	s.isEnding = true
	s.mu.Unlock()
	s.group.Wait()
	for _, object := range s.objects {
		dispose(object)
	}
	_ = s.discardDraft(context.Background())                                  // If it stays, the next draft or Open removes it.
	_ = conn.Write(context.Background(), frame.Goodbye, 0, frame.NewBuffer()) // The client may be gone.
	conn.Close()
	return context.Cause(s.ctx)
}

func (s *serverSession) read() error {
	for {
		f, err := s.conn.Read(frame.MaxBody)
		switch {
		case err != nil:
		case f.Kind == frame.Call:
			err = s.begin(f)
		default:
			err = s.pass(f)
		}
		if err != nil {
			return err
		}
	}
}

// begin starts a call, unless the session is ending.
func (s *serverSession) begin(f frame.Frame) error {
	s.conn.AwaitWriters() // A client that does not read its results gets no more.
	args := &frame.Reader{Rest: f.Body}
	c := &serverCall{serverSession: s, header: frame.Next[header](args), id: f.ID, ctx: s.ctx}
	h := handlers[c.Verb]
	if h == nil || f.ID == 0 {
		return fmt.Errorf("%w: a call of %.40q", frame.ErrMalformed, c.Verb)
	}

	s.mu.Lock()
	isRepeated, isInline := s.calls[f.ID] != nil || s.objects[f.ID] != nil, h.effect == looksUp && c.Tx == 0
	isRefused := len(s.calls) >= maxCalls || s.callBytes > maxCallBytes-len(f.Body)
	if s.isEnding || isRepeated {
		s.mu.Unlock()
		return fmt.Errorf("%w: call %d comes twice", frame.ErrMalformed, f.ID) // A session that is ending has its cause already.
	}
	if s.group.Add(1); !isInline && !isRefused {
		c.ctx, c.cancel = context.WithCancel(s.ctx)
		c.answers, c.size = make(chan []byte, 1), len(f.Body)
		s.calls[f.ID], s.callBytes = c, s.callBytes+c.size
	}
	s.mu.Unlock()

	switch {
	case isInline:
		c.run(h.serve, args)
	case isRefused:
		c.run(func(*serverCall, *frame.Reader) error { return s.overLimit("calls", maxCalls) }, nil)
	default:
		go c.run(h.serve, args)
	}
	return nil
}

func (s *serverSession) overLimit(what string, limit int) error {
	return s.store.Wrap(fmt.Errorf("the number or size of a client's %s is %w: it may have %d at a time", what, errs.ErrTooLarge, limit))
}

// pass hands a frame to its call or its object. Either may have ended meanwhile.
func (s *serverSession) pass(f frame.Frame) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch c := s.calls[f.ID]; {
	case s.isEnding:
	case f.Kind == frame.Release:
		s.release(f.ID)
		for r := (frame.Reader{Rest: f.Body}); len(r.Rest) > 0; {
			s.release(frame.Next[uint64](&r))
		}
	case f.Kind != frame.Cancel && f.Kind != frame.Answer:
		return fmt.Errorf("%w: of kind %d", frame.ErrMalformed, f.Kind)
	case c == nil || c.isReleased:
	case f.Kind == frame.Cancel:
		c.cancel()
	case len(c.answers) > 0:
		return fmt.Errorf("%w: an answer without a question", frame.ErrMalformed)
	default:
		c.answers <- f.Body
	}
	return nil
}

// release ends a call, and disposes of its object. The caller holds s.mu.
func (s *serverSession) release(id uint64) {
	if c := s.calls[id]; c != nil && !c.isReleased {
		c.isReleased = true
		c.cancel()
		close(c.answers)
	}
	switch object := s.forget(id); object.(type) {
	case *serverTx, backend.Load: // A transaction may be in the middle of a call.
		s.group.Go(func() { dispose(object) })
	}
}

// forget removes an object and returns it, or nil. The caller holds s.mu.
func (s *serverSession) forget(id uint64) any {
	object := s.objects[id]
	if _, isTx := object.(*serverTx); isTx {
		s.transactions--
	}
	delete(s.objects, id)
	return object
}

func dispose(object any) {
	switch object := object.(type) {
	case *serverTx:
		object.abort()
	case backend.Load:
		object.End()
	}
}
