package pgtest

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

// Proxy passes connections on to a server, after a delay, and can lose an answer.
type Proxy struct {
	URL string
	// Requests counts what clients have sent, by reads.
	Requests atomic.Int64

	listener net.Listener
	delay    time.Duration
	trap     atomic.Pointer[[]byte]
	group    sync.WaitGroup
}

// Proxy returns one that delays each direction. The caller must close it, after its clients.
func (s *Server) Proxy(delay time.Duration) (*Proxy, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	p := &Proxy{URL: s.URLAt(listener.Addr().(*net.TCPAddr).Port), listener: listener, delay: delay}
	p.group.Go(func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			p.group.Go(func() { p.serve(client, s.Port) })
		}
	})
	return p, nil
}

// LoseAnswerTo lets the next request that contains some bytes reach the server, and cuts its connection once that is answered.
func (p *Proxy) LoseAnswerTo(part string) { p.trap.Store(new([]byte(part))) }

// Close waits for the connections to end.
func (p *Proxy) Close() error {
	defer p.group.Wait()
	return p.listener.Close()
}

func (p *Proxy) serve(client net.Conn, port int) {
	server, err := net.Dial("tcp", fmt.Sprint("127.0.0.1:", port))
	if err != nil {
		_ = client.Close()
		return
	}
	var isTrapped atomic.Bool
	p.group.Go(func() {
		p.pass(client, server, func([]byte) bool { return !isTrapped.Load() })
	})
	p.pass(server, client, func(request []byte) bool {
		p.Requests.Add(1)
		if trap := p.trap.Load(); trap != nil && bytes.Contains(request, *trap) && p.trap.CompareAndSwap(trap, nil) {
			isTrapped.Store(true)
		}
		return true
	})
}

// pass copies until either end fails, or allow refuses, and then closes both.
func (p *Proxy) pass(to, from net.Conn, allow func([]byte) bool) {
	type packet struct {
		data []byte
		due  time.Time
	}
	packets := make(chan packet, 1024)
	p.group.Go(func() {
		defer close(packets)
		for buffer := make([]byte, 64<<10); ; {
			n, err := from.Read(buffer)
			if err != nil || !allow(buffer[:n]) {
				return
			}
			packets <- packet{bytes.Clone(buffer[:n]), time.Now().Add(p.delay)}
		}
	})
	for next := range packets {
		time.Sleep(time.Until(next.due))
		_, _ = to.Write(next.data) // The reader notices a broken connection.
	}
	_ = errors.Join(to.Close(), from.Close())
}
