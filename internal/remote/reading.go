package remote

import (
	"context"
	"time"

	"github.com/candystore/candystore/internal/remote/frame"
)

// One goroutine at a time reads a client's connection. A call that is alone does so itself, since
// a hand-over between goroutines would double its time. Otherwise the session's own goroutine
// reads. That also takes over while the client is idle, to notice an owner that goes away.

// idleTime is how long the session's goroutine leaves the turn free for the next call.
const idleTime = 10 * time.Millisecond

// maxOutcome is the room for an error beside the largest result.
const maxOutcome = 64 << 20

// read is the session's goroutine. It starts with the turn, and returns why the session has ended.
func (s *session) read() error {
	for {
		f, err := s.conn.Read(frame.MaxBody + maxOutcome)
		if err != nil {
			return broke(err)
		}
		switch hasTurn, err := s.deliver(f); {
		case err != nil:
			return err
		case !hasTurn:
			s.awaitTurn()
		}
	}
}

func (s *session) awaitTurn() {
	ticker := time.NewTicker(idleTime)
	defer ticker.Stop()
	for ended := s.ctx.Done(); ; {
		select {
		case <-s.turn:
			return
		case <-ended:
			ended = nil
		case <-ticker.C:
		}
		if s.takeTurn(nil) {
			return
		}
	}
}

// takeTurn reports false if somebody has it, or if a frame is waiting in the inbox.
func (s *session) takeTurn(inbox chan frame.Frame) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.isReading || len(inbox) > 0 {
		return false
	}
	s.isReading = true
	return true
}

// deliver hands a frame to its call, and never waits for that. It gives up the turn unless other calls need a reader.
func (s *session) deliver(f frame.Frame) (hasTurn bool, _ error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch inbox := s.inboxes[f.ID]; {
	case f.Kind == frame.Goodbye:
		return true, errStopped
	case f.Kind != frame.Ask && f.Kind != frame.Result || inbox != nil && len(inbox) == cap(inbox):
		return true, broke(frame.ErrMalformed)
	case inbox != nil:
		inbox <- f
		s.isReading = len(s.inboxes) > 1
	}
	return s.isReading, nil
}

// readIfFree reads one frame, if nobody else is reading. Afterwards the call has a frame, or somebody is.
func (c *clientCall) readIfFree(ctx context.Context) {
	s := c.session
	if !s.takeTurn(c.inbox) {
		return
	}
	hasTurn := true
	f, ok, err := s.conn.ReadSmall(ctx)
	if err != nil {
		err = broke(err)
	} else if ok {
		hasTurn, err = s.deliver(f)
	}
	if err != nil {
		s.end(err)
	}
	if hasTurn {
		s.turn <- struct{}{}
	}
}
