package storetest

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/candy/share"
	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/remote"
	"github.com/candystore/candystore/internal/remote/socket"
)

// Served is the [Backend] whose DB is a client of an embedded store, through the socket in its
// folder. A fake clock does not move while a socket is being read, so under one they talk through a pipe.
type Served struct{ owners sync.Map }

// Open opens the store's folder, serves it and dials it.
func (b *Served) Open(t testing.TB, s *Store) *candy.DB {
	t.Helper()
	owner := Embedded{}.Open(t, s)
	t.Cleanup(func() { assert.NoError(t, owner.Close()) })
	b.owners.Store(s, owner)
	if isFake := time.Now().Year() < 2020; isFake || runtime.GOOS == "windows" {
		return ServeOnPipes(t, owner).Dial(t, s.Options.Logger)
	}
	Serve(t, owner, s.Dir)
	return Must(share.Dial(ctx, s.Dir))(t)
}

// Restarts lists every kind of restart.
func (*Served) Restarts() []Restart { return Restarts }

// Stop stops the owner, and then closes the client.
func (b *Served) Stop(t testing.TB, s *Store, how Restart) {
	t.Helper()
	client := s.DB
	owner, _ := b.owners.LoadAndDelete(s)
	s.DB = owner.(*candy.DB)
	Embedded{}.Stop(t, s, how)
	require.NoError(t, client.Close())
}

// Serve shares a store until stop is called, the store closes or the test ends. It returns once a client can get in.
func Serve(t testing.TB, db *candy.DB, dir string) (stop func()) {
	t.Helper()
	serving, cancel := context.WithCancel(ctx)
	done := make(chan error, 1)
	go func() { done <- share.Serve(serving, db) }()
	stop = sync.OnceFunc(func() {
		cancel()
		if err := <-done; !errors.Is(err, candy.ErrClosed) {
			assert.NoError(t, err)
		}
	})
	t.Cleanup(stop)
	AwaitServer(t, dir)
	return stop
}

// AwaitServer returns once a folder's socket takes connections, and skips the test where there is none.
func AwaitServer(t testing.TB, dir string) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(time.Millisecond) {
		conn, err := socket.Dial(ctx, dir)
		if errors.Is(err, errors.ErrUnsupported) {
			t.Skip(err)
		}
		if err == nil || time.Now().After(deadline) {
			require.NoError(t, err)
			require.NoError(t, conn.Close())
			return
		}
	}
}

// Pipes is a listener in memory.
type Pipes struct {
	net.Listener // nil; nobody asks for its address
	conns        chan net.Conn
	closed       chan struct{}
	// Stop ends the server, and waits for it.
	Stop func()
}

// ServeOnPipes serves a store until the test ends.
func ServeOnPipes(t testing.TB, db *candy.DB) *Pipes {
	serving, cancel := context.WithCancel(ctx)
	var group sync.WaitGroup
	p := &Pipes{conns: make(chan net.Conn), closed: make(chan struct{}), Stop: func() { cancel(); group.Wait() }}
	group.Go(func() { remote.Serve(serving, backend.Held[backend.Store](db), p) })
	t.Cleanup(p.Stop)
	return p
}

// Accept is as on [net.Listener].
func (p *Pipes) Accept() (net.Conn, error) {
	select {
	case conn := <-p.conns:
		return conn, nil
	case <-p.closed:
		return nil, net.ErrClosed
	}
}

// Close is as on [net.Listener].
func (p *Pipes) Close() error {
	close(p.closed)
	return nil
}

// Connect returns the client's end of a new connection.
func (p *Pipes) Connect(context.Context) (net.Conn, error) {
	client, server := net.Pipe()
	select {
	case p.conns <- server:
		return client, nil
	case <-p.closed:
		return nil, net.ErrClosed
	}
}

// Dial returns a client, which is closed with the test.
func (p *Pipes) Dial(t testing.TB, logger *slog.Logger) *candy.DB {
	t.Helper()
	return DialThrough(t, p.Connect, logger)
}

// DialThrough is Dial on any connections.
func DialThrough(t testing.TB, connect func(context.Context) (net.Conn, error), logger *slog.Logger) *candy.DB {
	t.Helper()
	db := backend.Wrap[candy.DB](Must(remote.Dial(ctx, "pipe", connect, logger))(t))
	t.Cleanup(func() { assert.NoError(t, db.Close()) })
	return db
}
