package remote

import (
	"context"
	"iter"
	"sync"
	"time"

	"github.com/candystore/candystore/internal/backend"
)

// watching is the first item of a stream of removals, and says that none will be missed from then on.
const watching = -2

// maxUnheard is how many removals wait for a slow client. It misses the rest, and so runs those jobs to their end.
const maxUnheard = 1 << 10

var removalsStream = plainStream("Queue.WatchRemovals", func(q backend.Queue, ctx context.Context) iter.Seq2[int64, error] {
	return func(yield func(int64, error) bool) {
		ids := make(chan int64, maxUnheard)
		ids <- watching
		defer q.WatchRemovals(func(id int64) {
			select {
			case ids <- id:
			default:
			}
		})()
		for {
			select {
			case <-ctx.Done():
				return
			case id := <-ids:
				if !yield(id, nil) {
					return
				}
			}
		}
	}
})

// WatchRemovals waits a moment for the server to be watching, and watches again after the session has broken.
func (q queue) WatchRemovals(fn func(id int64)) (stop func()) {
	ctx, cancel := context.WithCancel(q.client.ctx)
	started, done := make(chan struct{}), make(chan struct{})
	start := sync.OnceFunc(func() { close(started) })
	go func() {
		defer close(done)
		for ctx.Err() == nil {
			for id, err := range removalsStream.all(ctx, q.target, none{}, 0) {
				if start(); err == nil && id != watching {
					fn(id)
				}
			}
			if ctx.Err() == nil {
				fn(backend.Disconnected)
			}
			select {
			case <-ctx.Done():
			case <-time.After(100 * time.Millisecond):
			}
		}
	}()
	select {
	case <-started:
	case <-done:
	case <-time.After(time.Second):
	}
	return func() {
		cancel()
		<-done
	}
}
