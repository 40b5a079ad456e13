package queue_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strconv"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/codec"
	"github.com/candystore/candystore/internal/storetest"
	"github.com/candystore/candystore/queue"
)

var ctx = context.Background()

func TestLeasesAndRetriesDoNotRewriteThePayload(t *testing.T) {
	s := storetest.New(t)
	q := storetest.OpenQueue(t, s, &queue.Options[[]byte]{Codec: codec.Bytes()})
	payload := bytes.Repeat([]byte("candy"), 1<<20)
	storetest.Must(q.Push(ctx, payload))(t)
	before := s.Stats().WrittenBytes
	for range 10 {
		m := storetest.Must(q.Receive(ctx))(t)
		require.True(t, bytes.Equal(payload, m.Value))
		require.NoError(t, errors.Join(q.Extend(ctx, m, time.Hour), q.Nack(ctx, m, time.Nanosecond)))
	}
	assert.Less(t, s.Stats().WrittenBytes-before, int64(10<<10))
}

func TestManyItemsNeedNoHeapAndNoScan(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := storetest.New(t)
		const n = 30_000
		q, before, start := storetest.OpenQueue[int](t, s, nil), storetest.Heap(), time.Now()
		for _, i := range rand.New(rand.NewPCG(1, 1)).Perm(n) {
			storetest.Must(q.PushAt(ctx, n+i, start.Add(time.Minute+time.Duration(i))))(t)
		}
		require.NoError(t, q.PushAll(ctx, storetest.Numbers(0, n)))
		assert.Less(t, storetest.Heap()-before, int64(n*8))

		s.Restart(storetest.Clean)
		q = storetest.OpenQueue[int](t, s, nil)
		assert.Equal(t, queue.Stats{Ready: n, Delayed: n}, storetest.QueueStats(t, q))
		assert.Zero(t, s.Stats().ReplayedRecords+s.Stats().WrittenBytes)

		time.Sleep(2 * time.Minute)
		assert.Equal(t, 2*n, storetest.Must(q.Len(ctx))(t))
		assert.True(t, slices.Equal(storetest.Numbers(0, 2*n), storetest.Drain(t, q.TryPop)))
		assert.EqualValues(t, 1, s.Stats().Keys, "only the counter stays")
	})
}

func TestDiskUseStaysLevelUnderTraffic(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const fileSize = 1 << 20
		s := storetest.With(t, candy.Options{MaxFileSize: fileSize})
		q, items := storetest.OpenQueue[int](t, s, nil), 1_000_000
		if testing.Short() {
			items /= 20
		}
		require.NoError(t, q.PushAll(ctx, storetest.Numbers(0, 10)))
		for i := range items {
			storetest.Must(q.Push(ctx, i+10))(t)
			if got := storetest.Must(q.Pop(ctx))(t); got != i {
				require.Equal(t, i, got)
			}
			if i%10_000 == 0 {
				synctest.Wait()
				require.Less(t, s.Stats().DataBytes, int64(2*fileSize))
				require.Less(t, s.Stats().Rows, int64(3))
			}
		}
	})
}

func TestPushAndPopAllocateNothing(t *testing.T) {
	q := storetest.OpenQueue[int](t, storetest.New(t), nil)
	assert.Zero(t, storetest.Allocs(t, func() error {
		_, pushErr := q.Push(ctx, 1000)
		_, popErr := q.TryPop(ctx)
		return errors.Join(pushErr, popErr)
	}))
}

func BenchmarkPushPop(b *testing.B) {
	q := storetest.OpenQueue[int](b, storetest.New(b), nil)
	for i := 0; b.Loop(); i++ {
		storetest.Must(q.Push(ctx, i))(b)
		storetest.Must(q.Pop(ctx))(b)
	}
}

func TestAnAbandonedTransactionKeepsNoFiles(t *testing.T) {
	db := storetest.New(t)
	q := storetest.OpenQueue[int](t, db, nil)
	require.NoError(t, q.PushAll(ctx, make([]int, 1000)))
	txCtx, cancel := context.WithCancel(ctx)
	tx, err := db.Begin(txCtx)
	require.NoError(t, err)
	for i := range 20 {
		if i == 18 {
			require.NoError(t, q.PushAll(ctx, []int{4}))
		}
		_, err = q.WithTx(tx).TryPop(ctx)
		require.NoError(t, err)
	}
	cancel()
	require.NoError(t, q.Clear(ctx))
	require.NoError(t, db.Compact(ctx))
	files, err := filepath.Glob(filepath.Join(db.Dir, "*.data"))
	require.NoError(t, err)
	assert.Len(t, files, int(db.Stats().DataFiles))
}

func TestAPanicIsLoggedEvenWithoutALogger(t *testing.T) {
	var log storetest.Log
	defer slog.SetDefault(slog.Default())
	slog.SetDefault(log.Logger())
	synctest.Test(t, func(t *testing.T) {
		q := storetest.OpenQueue(t, storetest.New(t), &queue.Options[int]{MaxAttempts: 1})
		require.NoError(t, q.PushAll(ctx, []int{0, 1}))
		require.NoError(t, runFor(time.Second, func(ctx context.Context) error {
			return q.Work(ctx, 1, func(_ context.Context, m queue.Message[int]) error {
				return fmt.Errorf("an ordinary failure %d", 1/m.Value)
			})
		}))
	})
	assert.Regexp(t, "divide by zero.*queue_test.go", log.String())
	assert.NotContains(t, log.String(), "ordinary")
}

func BenchmarkWork(b *testing.B) {
	for _, workers := range []int{1, 64, 2000} {
		for _, syncWrites := range []bool{false, true} {
			b.Run(fmt.Sprintf("workers=%d/sync=%v", workers, syncWrites), func(b *testing.B) {
				q := storetest.OpenQueue[int](b, storetest.With(b, candy.Options{SyncWrites: syncWrites}), nil)
				for jobs := range slices.Chunk(storetest.Numbers(0, b.N), 10_000) {
					require.NoError(b, q.PushAll(ctx, jobs))
				}
				working, stop := context.WithCancel(ctx)
				defer stop()
				var done atomic.Int64
				b.ResetTimer()
				require.NoError(b, q.Work(working, workers, func(context.Context, queue.Message[int]) error {
					if done.Add(1) == int64(b.N) {
						stop()
					}
					return nil
				}))
			})
		}
	}
}

func BenchmarkPushReceiveAck(b *testing.B) {
	for _, priorities := range []int{0, 1, 16} {
		b.Run(fmt.Sprint("priorities=", priorities), func(b *testing.B) {
			q, random := storetest.OpenQueue[int](b, storetest.New(b), nil), rand.New(rand.NewPCG(1, 1))
			for i := range b.N {
				var opts queue.PushOptions
				if priorities > 0 {
					opts.Key, opts.Priority = strconv.Itoa(i), 8-random.IntN(priorities)
				}
				storetest.Must(q.PushWith(ctx, i, opts))(b)
			}
			for range b.N {
				if err := q.Ack(ctx, storetest.Must(q.Receive(ctx))(b)); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

func TestAnAcknowledgementDoesNotWaitForABacklog(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := storetest.New(t)
		q := storetest.OpenQueue[int](t, s, nil)
		storetest.Must(q.Push(ctx, -1))(t)
		for i := range 5000 {
			storetest.Must(q.PushWith(ctx, i, queue.PushOptions{At: time.Now().Add(time.Second), Priority: 1}))(t)
		}
		working, stop := context.WithCancel(ctx)
		defer stop()
		before := s.Stats().WrittenBytes
		require.NoError(t, q.Work(working, 1, func(context.Context, queue.Message[int]) error {
			time.Sleep(time.Second)
			stop()
			return nil
		}))
		assert.Less(t, s.Stats().WrittenBytes-before, int64(50<<10))
		assert.Equal(t, queue.Stats{Ready: 5000}, storetest.QueueStats(t, q))
	})
}
