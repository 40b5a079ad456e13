package remote

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net"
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
	nonce uint64        // tells it from the client's other sessions
	turn  chan struct{} // passes the turn to read to the session's goroutine

	mu        sync.Mutex
	lastID    uint64
	inboxes   map[uint64]chan frame.Frame // of the calls that are under way; closed once no more can come
	isReading bool                        // somebody has the turn to read
	released  []uint64                    // that the server has yet to hear of
}

// object is one on the server.
type object struct {
	session *session
	id      uint64
}

func (c *Client) startSession(conn *frame.Conn, w welcome) *session {
	s := &session{welcome: w, conn: conn, nonce: rand.Uint64(), turn: make(chan struct{}, 1), isReading: true, inboxes: map[uint64]chan frame.Frame{}}
	s.ctx, s.end = context.WithCancelCause(c.ctx)
	c.group.Go(func() {
		conn.KeepAlive(s.ctx)
		<-s.ctx.Done()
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

// abandon ends a session that cannot be written to. It first gives the reader a moment for the
// last results, and for a Goodbye.
func (s *session) abandon() {
	select {
	case <-s.ctx.Done():
	case <-time.After(frame.Grace):
		s.end(broke(net.ErrClosed))
	}
}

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
