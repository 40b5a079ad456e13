package remote

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/remote/frame"
)

// What clients may take from the owner. All but the first are for each session.
const (
	maxSessions     = 64
	maxCalls        = 1 << 14
	maxCallBytes    = 2 * frame.MaxBody // of the calls that are under way
	maxTransactions = 1 << 10
	maxObjects      = 1 << 21
)

// maxRefused is how many more connections are accepted, only to be told why not.
const maxRefused = 8

// Serve answers the clients of a listener until ctx ends or the store closes. Then it closes
// the listener, and returns once every session has ended.
func Serve(ctx context.Context, store backend.Store, listener net.Listener) {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	defer context.AfterFunc(store.Context(), stop)()

	var group sync.WaitGroup
	defer group.Wait()
	group.Go(func() {
		<-ctx.Done()
		if err := listener.Close(); err != nil {
			store.Logger().Warn("cannot remove the socket", "error", err)
		}
	})
	var sessions atomic.Int64
	var draft draftLock
	for room := make(chan struct{}, maxSessions+maxRefused); ctx.Err() == nil; {
		room <- struct{}{}
		conn, err := listener.Accept()
		if err != nil {
			<-room
			pauseAfter(ctx, store, err)
			continue
		}
		w := welcome{IsReadOnly: errors.Is(store.Raw().Writable(), errs.ErrReadOnly)}
		if sessions.Add(1) > maxSessions {
			w.Refusal = fmt.Errorf("the number of clients is %w: the owner serves %d at a time", errs.ErrTooLarge, maxSessions)
		}
		group.Go(func() {
			defer func() { sessions.Add(-1); <-room }()
			if err := serveSession(ctx, store, &draft, frame.NewConn(conn), w); !isHangUp(err) && ctx.Err() == nil {
				store.Logger().Warn("dropped a client", "error", err)
			}
		})
	}
}

// pauseAfter waits out a failure to accept, such as for want of descriptors.
func pauseAfter(ctx context.Context, store backend.Store, err error) {
	select {
	case <-ctx.Done():
	case <-time.After(100 * time.Millisecond):
		store.Logger().Warn("cannot accept a client", "error", err)
	}
}

func isHangUp(err error) bool {
	return errors.Is(err, io.EOF) || errors.Is(err, io.ErrClosedPipe) || errors.Is(err, syscall.ECONNRESET) || errors.Is(err, syscall.EPIPE)
}
