package queue

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/postgres/session"
)

// Hub carries hints between the processes on a store. A hint follows its commit and may be lost, so whoever waits also polls.
type Hub struct {
	pool  *session.Pool
	self  string // starts its own notifications
	group sync.WaitGroup

	mu          sync.Mutex
	members     map[int64]*member
	unsent      map[hint]struct{}
	sent        chan struct{} // closed once nothing is left to send
	isListening bool
	isClosed    bool
}

// member is a queue on which some calls wait.
type member struct {
	*shared
	calls int
}

// hint says that a queue has changed, or that it has lost a job which may be in a worker's hands.
type hint struct {
	queue             int64
	isRemoval, isDead bool
	id                int64
}

// A notification is its sender, and then a line for each hint. Releases must agree on that.
const (
	hintFormat = "%d %t %t %d\n"
	maxHints   = 100 // The server takes 8000 bytes.

	hintPause      = time.Millisecond // lets the hints of a busy queue gather
	maxHintTime    = 2 * time.Second
	reconnectPause = 500 * time.Millisecond
)

// NewHub returns a hub that does nothing until it is needed.
func NewHub(pool *session.Pool) *Hub {
	return &Hub{pool: pool, self: fmt.Sprintln(rand.Int64()), members: map[int64]*member{}, unsent: map[hint]struct{}{}}
}

func (h *Hub) pollInterval() time.Duration {
	switch {
	case h.pool.OwnClock: // There is no other process.
		return 365 * 24 * time.Hour
	case h.pool.IsProxied:
		return 500 * time.Millisecond
	}
	return 5 * time.Second
}

// Close sends the last hints, and then has closePool end the listener.
func (h *Hub) Close(closePool func()) {
	h.mu.Lock()
	sent := h.sent
	h.isClosed = true
	h.mu.Unlock()
	if sent != nil {
		<-sent
	}
	closePool()
	h.group.Wait()
}

func (h *Hub) send(next hint) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.pool.OwnClock || h.isClosed {
		return
	}
	if h.unsent[next] = struct{}{}; h.sent == nil {
		h.sent = make(chan struct{})
		h.group.Go(h.sendAll)
	}
}

func (h *Hub) sendAll() {
	for ; ; time.Sleep(hintPause) {
		h.mu.Lock()
		hints := slices.Collect(maps.Keys(h.unsent))
		if clear(h.unsent); len(hints) == 0 {
			close(h.sent)
			h.sent = nil
			h.mu.Unlock()
			return
		}
		h.mu.Unlock()
		ctx, cancel := context.WithTimeout(context.Background(), maxHintTime)
		for some := range slices.Chunk(hints, maxHints) {
			payload := []byte(h.self)
			for _, n := range some {
				payload = fmt.Appendf(payload, hintFormat, n.queue, n.isRemoval, n.isDead, n.id)
			}
			_ = h.pool.Notify(ctx, string(payload)) // The others will poll.
		}
		cancel()
	}
}

// join passes the hints for a queue on, until leave is called.
func (h *Hub) join(q queue) (leave func()) {
	number := q.number()
	h.mu.Lock()
	defer h.mu.Unlock()
	if !h.isListening && !h.isClosed && !h.pool.OwnClock && !h.pool.IsProxied {
		h.isListening = true
		h.group.Go(h.listen)
	}
	if h.members[number] == nil {
		h.members[number] = &member{shared: q.shared}
	}
	h.members[number].calls++
	return func() {
		h.mu.Lock()
		defer h.mu.Unlock()
		if h.members[number].calls--; h.members[number].calls == 0 {
			delete(h.members, number)
		}
	}
}

func (h *Hub) listen() {
	for ctx, isFirst := h.pool.Context(), true; ctx.Err() == nil; isFirst = false {
		wasReady := false
		err := h.pool.Listen(ctx, func() {
			wasReady = true
			if h.each((*shared).wakeTakers); !isFirst { // Jobs may have been removed while nobody listened.
				h.each((*shared).tellDisconnected)
			}
		}, h.hear)
		if wasReady && ctx.Err() == nil {
			h.pool.Logger.Warn("the connection that listens for jobs broke", "error", err)
			h.each((*shared).tellDisconnected)
		}
		select {
		case <-time.After(reconnectPause/2 + rand.N(reconnectPause)):
		case <-ctx.Done():
		}
	}
}

// tellDisconnected has the workers check their leases.
func (s *shared) tellDisconnected() {
	s.watchers.Tell(false, backend.Disconnected)
	s.watchers.Tell(true, backend.Disconnected)
}

func (h *Hub) each(fn func(*shared)) {
	h.mu.Lock()
	members := slices.Collect(maps.Values(h.members))
	h.mu.Unlock()
	for _, m := range members {
		fn(m.shared)
	}
}

func (h *Hub) hear(payload string) {
	if strings.HasPrefix(payload, h.self) {
		return
	}
	for line := range strings.Lines(payload) {
		var n hint
		if _, err := fmt.Sscanf(line, hintFormat, &n.queue, &n.isRemoval, &n.isDead, &n.id); err != nil {
			continue
		}
		h.mu.Lock()
		m := h.members[n.queue]
		h.mu.Unlock()
		if m != nil && n.isRemoval {
			m.watchers.Tell(n.isDead, n.id)
		} else if m != nil {
			m.wakeTakers()
		}
	}
}
