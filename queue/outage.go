package queue

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"

	"github.com/candystore/candystore/internal/errs"
)

// outagePause is the most that Work and Repeat wait between tries to reach a store in another process.
const outagePause = 500 * time.Millisecond

// persist calls fn, which must be safe to repeat, until it has reached the store or ctx ends.
func (q *Queue[T]) persist(ctx context.Context, fn func() error) error {
	for try := 0; ; try++ {
		err := fn()
		if err == nil || !errors.Is(err, errs.ErrUnavailable) {
			return err
		}
		if try == 0 {
			q.codecs.Store.Logger().Warn("waiting for the store to come back", "queue", q.bytes.Name(), "error", err)
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(outagePause - rand.N(outagePause/2)):
		}
	}
}
