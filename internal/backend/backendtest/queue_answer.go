package backendtest

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/internal/storetest"
	"github.com/candystore/candystore/queue"
)

// This file tests which answer a worker gives when several things happen to one attempt.

func (b queueTests) TestWhichOfSeveralOutcomesCounts(t *testing.T) {
	late := func(err error) handler {
		return func(ctx context.Context, _ message) error { <-ctx.Done(); return err }
	}
	prompt := func(err error) handler { return func(context.Context, message) error { return err } }
	for _, c := range []struct {
		fn       handler
		attempts int
		kept     string
	}{
		{prompt(errors.Join(queue.Snooze(time.Hour), queue.Permanent(fs.ErrExist))), 1, "file already exists"},
		{prompt((*fs.PathError)(nil)), 2, "<nil>"},
		{late(fmt.Errorf("dialing: %w", context.DeadlineExceeded)), 2, "timed out after 1s: dialing"},
		{late(queue.Snooze(time.Hour)), 2, "timed out"},
		{late(queue.Permanent(fs.ErrExist)), 2, "timed out"},
	} {
		b.logged(t, func(t *testing.T, s *storetest.Store, log *storetest.Log) {
			q, _ := queueWithOne(t, s, queue.Options[int]{MaxAttempts: 2})
			require.NoError(t, workWithFor(5*time.Second, q, queue.WorkOptions{Timeout: time.Second}, c.fn))
			dead := onlyItem(t, q, queue.StateDead)
			assert.Equal(t, c.attempts, dead.Attempt)
			assert.Contains(t, dead.LastError, c.kept)
			assert.Equal(t, 1, strings.Count(log.String(), "and is dead"))
		})
	}
}

func (b queueTests) TestAStopBeforeTheTimeoutUsesNoAttempt(t *testing.T) {
	b.timed(t, func(t *testing.T, s *storetest.Store) {
		q, _ := queueWithOne(t, s, queue.Options[int]{MaxAttempts: 1})
		require.NoError(t, workWithFor(3*time.Second, q, queue.WorkOptions{Timeout: 4 * time.Second}, func(ctx context.Context, _ message) error {
			<-ctx.Done()
			time.Sleep(1500 * time.Millisecond)
			return ctx.Err()
		}))
		assert.Zero(t, onlyItem(t, q, queue.StateReady).Attempt)
	})
}

func (b queueTests) TestAWorkerDoesNotAnswerForADeadLetterThatItHasRetried(t *testing.T) {
	b.timed(t, func(t *testing.T, s *storetest.Store) {
		q, id := queueWithOne(t, s, queue.Options[int]{MaxAttempts: 1})
		die := func() { assert.NoError(t, q.Nack(ctx, storetest.Must(q.Receive(ctx))(t), 0)) }
		die()
		require.NoError(t, workFor(5*time.Second, q.Dead(), 1, func(_ context.Context, m message) error {
			assert.NoError(t, q.Retry(ctx, id))
			die()
			assert.Equal(t, m, storetest.Must(q.Dead().Receive(ctx))(t), "another has the same delivery now")
			time.Sleep(time.Second)
			return nil
		}))
		assert.Equal(t, queue.Stats{Dead: 1}, storetest.QueueStats(t, q))
	})
}
