package backendtest

import (
	"context"
	"errors"
	"io/fs"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/internal/storetest"
	"github.com/candystore/candystore/queue"
)

type scheduleFunc func(time.Time) time.Time

func (f scheduleFunc) Next(t time.Time) time.Time { return f(t) }

var onTheMinute = scheduleFunc(func(t time.Time) time.Time { return t.Truncate(time.Minute).Add(time.Minute) })

// repeatFor runs one schedule on several goroutines, and returns how many items are then ready.
func repeatFor(t *testing.T, s *storetest.Store, d time.Duration, name string, schedule queue.Schedule) int {
	t.Helper()
	q := storetest.OpenQueue[int](t, s, nil)
	limited, cancel := context.WithTimeout(ctx, d)
	defer cancel()
	var group sync.WaitGroup
	for range 4 {
		group.Go(func() { assert.NoError(t, q.Repeat(limited, name, schedule, 7)) })
	}
	group.Wait()
	return storetest.Must(q.Len(ctx))(t)
}

func (b queueTests) TestATickIsPushedOnceAcrossGoroutinesAndRestarts(t *testing.T) {
	for _, how := range b.harness.Restarts() {
		for _, schedule := range []queue.Schedule{queue.Every(time.Minute), onTheMinute} {
			b.timed(t, func(t *testing.T, s *storetest.Store) {
				for round := 1; round <= 7; round++ { // No run is as long as the interval.
					require.Equal(t, round*25/60, repeatFor(t, s, 25*time.Second, "report", schedule))
					s.Restart(how)
				}
				storetest.Pass(48 * time.Minute)
				assert.Equal(t, 3, repeatFor(t, s, 4*time.Second, "report", schedule), "missed ticks make one push")
				assert.Equal(t, 4, repeatFor(t, s, 2*time.Second, "report", schedule), "and the later ones keep their times")
				assert.Equal(t, []int{7, 7, 7, 7}, storetest.Drain(t, storetest.OpenQueue[int](t, s, nil).TryPop))
			})
		}
	}
}

func (b queueTests) TestSchedulesAreApartAndOutlastAClear(t *testing.T) {
	b.timed(t, func(t *testing.T, s *storetest.Store) {
		const names = 200
		for i := range names {
			require.Zero(t, repeatFor(t, s, time.Second, string(rune('a'+i)), queue.Every(time.Hour)))
		}
		require.NoError(t, storetest.OpenQueue[int](t, s, nil).Clear(ctx))
		storetest.Pass(time.Hour)
		for i := range names {
			require.Equal(t, i+1, repeatFor(t, s, time.Second, string(rune('a'+i)), queue.Every(time.Hour)))
		}
	})
}

func (b queueTests) TestBillionsOfMissedTicksMakeOnePush(t *testing.T) {
	b.timed(t, func(t *testing.T, s *storetest.Store) {
		require.Zero(t, repeatFor(t, s, time.Nanosecond, "often", queue.Every(time.Microsecond)))
		storetest.Pass(time.Hour)
		assert.Equal(t, 1, repeatFor(t, s, time.Nanosecond, "often", queue.Every(time.Microsecond)))
	})
}

func (b queueTests) TestRepeatEndsWithItsScheduleOrItsStore(t *testing.T) {
	b.timed(t, func(t *testing.T, s *storetest.Store) {
		q, once := storetest.OpenQueue[int](t, s, nil), time.Now().Add(time.Hour)
		require.ErrorIs(t, q.Repeat(ctx, "once", scheduleFunc(func(time.Time) time.Time { return once }), 1), fs.ErrInvalid)
		assert.Equal(t, []int{1}, storetest.Drain(t, q.TryPop))
		require.ErrorIs(t, s.Update(ctx, func(tx *candy.Tx) error { return q.WithTx(tx).Repeat(ctx, "within", onTheMinute, 1) }), fs.ErrInvalid)

		result := make(chan error)
		go func() { result <- q.Repeat(ctx, "often", onTheMinute, 1) }()
		synctest.Wait()
		assert.ErrorIs(t, errors.Join(s.Close(), <-result), candy.ErrClosed)
	})
}
