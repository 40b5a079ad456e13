package queue_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/internal/storetest"
	"github.com/candystore/candystore/queue"
)

func runFor(d time.Duration, fn func(context.Context) error) error {
	limited, cancel := context.WithTimeout(ctx, d)
	defer cancel()
	return fn(limited)
}

func allItems(t *testing.T, q *queue.Queue[int]) (all []queue.Item[int]) {
	for state := queue.StateReady; state <= queue.StateDead; state++ {
		all = append(all, storetest.Collect(t, q.Items(ctx, state))...)
	}
	return all
}

func TestABackupAndARepairKeepAllOfAQueue(t *testing.T) {
	for name, copyTo := range map[string]func(s *storetest.Store, dir string) error{
		"backup": func(s *storetest.Store, dir string) error { return errors.Join(s.Backup(ctx, dir), s.Close()) },
		"repair": func(s *storetest.Store, dir string) error {
			require.NoError(t, errors.Join(s.Close(), os.Remove(filepath.Join(s.Dir, "candy.index"))))
			_, err := candy.Repair(ctx, s.Dir, dir)
			return err
		},
	} {
		synctest.Test(t, func(t *testing.T) {
			s := storetest.New(t)
			q := storetest.OpenQueue[int](t, s, nil)
			report := func(ctx context.Context) error { return q.Repeat(ctx, "report", queue.Every(time.Minute), -1) }
			for i := range 20 {
				storetest.Must(q.PushWith(ctx, i, queue.PushOptions{Key: fmt.Sprint(i), Priority: i%5 - 2}))(t)
			}
			require.NoError(t, runFor(time.Second, func(ctx context.Context) error {
				opts := queue.WorkOptions{Backoff: func(int, error) time.Duration { return time.Hour }}
				return q.WorkWith(ctx, opts, func(_ context.Context, m queue.Message[int]) error {
					return []error{errors.New("later"), queue.Permanent(errors.New("never"))}[m.Value%2]
				})
			}))
			require.NoError(t, errors.Join(q.Retry(ctx, 1), q.Retry(ctx, 2), q.Pause(ctx), runFor(90*time.Second, report)))
			require.Equal(t, queue.Stats{Ready: 3, Delayed: 9, Dead: 9}, storetest.QueueStats(t, q))
			want, dir := allItems(t, q), t.TempDir()

			require.NoError(t, copyTo(s, dir))
			db := storetest.Must(candy.Open(dir, nil))(t)
			defer func() { assert.NoError(t, db.Close()) }()
			q = storetest.Must(queue.Open[int](db, "q", nil))(t)
			assert.Equal(t, want, allItems(t, q), name)
			_, err := q.PushWith(ctx, 0, queue.PushOptions{Key: "4"})
			require.ErrorIs(t, err, candy.ErrExists, name)
			_, err = q.TryPop(ctx)
			require.ErrorIs(t, err, queue.ErrEmpty, name)
			require.NoError(t, runFor(31*time.Second, report))
			assert.Equal(t, 4, storetest.QueueStats(t, q).Ready, name)
		})
	}
}

func TestKeysPrioritiesAndErrorsNeedNoHeap(t *testing.T) {
	const n = 30_000
	q, before := storetest.OpenQueue(t, storetest.New(t), &queue.Options[int]{MaxAttempts: 1}), storetest.Heap()
	for i := range 2 * n {
		storetest.Must(q.PushWith(ctx, i, queue.PushOptions{Key: fmt.Sprint("key ", i), Priority: i%17 - 8}))(t)
	}
	working, stop := context.WithCancel(ctx)
	defer stop()
	calls := 0
	require.NoError(t, q.Work(working, 1, func(context.Context, queue.Message[int]) error {
		if calls++; calls > n {
			stop()
		}
		return errors.New("failure")
	}))
	assert.Less(t, storetest.Heap()-before, int64(n*8))
	assert.Equal(t, queue.Stats{Ready: n, Dead: n}, storetest.QueueStats(t, q))
}
