package postgres_test

import (
	"context"
	"errors"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/cache"
	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/internal/storetest"
	"github.com/candystore/candystore/internal/storetest/pgtest"
	"github.com/candystore/candystore/internal/storetest/sample"
	"github.com/candystore/candystore/queue"
)

// world is the model of a shop. Each letter of a string is a value.
type world struct {
	numbers, names [2]int
	recent, jobs   string
}

// after returns what a request has to answer, and changes the world.
func (w *world) after(r request) (n int) {
	letter := string(rune(r.B))
	shift := func(s *string) {
		if *s != "" {
			n, *s = int((*s)[0]), (*s)[1:]
		}
	}
	switch r.Verb {
	case "get":
		return w.numbers[r.A]
	case "set":
		w.numbers[r.A] = r.B
	case "sum":
		n = w.numbers[0] + w.numbers[1] + 1
		w.numbers[r.A] = n
	case "name":
		if w.names[1-r.A] == r.B {
			return -1
		}
		w.names[r.A] = r.B
	case "append":
		if !strings.Contains(w.recent, letter) {
			w.recent += letter
		}
	case "shift":
		shift(&w.recent)
	case "push":
		w.jobs += letter
	case "pop":
		shift(&w.jobs)
	case "len":
		return len(w.jobs)
	}
	return n
}

func requireLinearizable(t *testing.T, url string) {
	s, call := newShop(t, url), processes(t, url)
	var pushing sync.Mutex // Pushes that overlap have no order among each other.
	groups := [][]string{{"get", "set", "sum", "sum"}, {"name"}, {"append", "shift"}, {"push", "pop", "len"}}
	for seed := range uint64(12) {
		require.NoError(t, errors.Join(s.numbers.Clear(ctx), s.sweets.Clear(ctx), s.recent.Clear(ctx), s.jobs.Clear(ctx)))
		storetest.RequireLinearizable(t, seed, func(random *rand.Rand) storetest.Call[world] {
			r := request{storetest.Pick(random, groups[seed%4]), random.IntN(2), 'a' + random.IntN(3)}
			return func() func(world) (bool, world) {
				if r.Verb == "push" {
					pushing.Lock()
					defer pushing.Unlock()
				}
				n := call(r)
				return func(w world) (bool, world) {
					want := w.after(r)
					return n == want, w
				}
			}
		})
	}
}

func TestHistoriesOfSeveralProcessesAreLinearizable(t *testing.T) {
	t.Parallel()
	requireLinearizable(t, pgtest.URL(t))
}

func TestItWorksThroughPgBouncer(t *testing.T) {
	t.Parallel()
	url := pgtest.Start(t).Bouncer(t)
	requireLinearizable(t, url)

	s, original := newShop(t, url), storetest.New(t)
	require.NoError(t, errors.Join(s.jobs.Clear(ctx), s.numbers.Clear(ctx)))
	worker := childCommand(t, url, "worker")
	require.NoError(t, worker.Start())
	t.Cleanup(func() { _ = worker.Wait() }) // The test's context has killed it.
	for job := range 2 {                    // The second finds the workers asleep.
		storetest.Must(s.jobs.Push(ctx, job))(t)
		awaitEmpty(t, s.jobs)
	}
	assert.Equal(t, map[int]int{0: 1, 1: 1}, storetest.Contents(t, s.numbers))

	sample.Fill(t, original.DB, 50)
	copied := open(t, url+"&candy_schema=copied")
	require.NoError(t, errors.Join(candy.Copy(ctx, copied, original.DB), copied.Compact(ctx)))
	assert.Equal(t, sample.Describe(t, original.DB), sample.Describe(t, copied))
}

func open(t *testing.T, url string) *candy.DB {
	db := storetest.Must(candy.Open(url, nil))(t)
	t.Cleanup(func() { assert.NoError(t, db.Close()) })
	return db
}

func awaitEmpty(t *testing.T, q *queue.Queue[int]) {
	require.EventuallyWithT(t, func(t *assert.CollectT) {
		stats, err := q.Stats(ctx)
		assert.NoError(t, err)
		assert.Zero(t, stats)
	}, 2*time.Minute, 20*time.Millisecond)
}

// The tests below use two DBs, which have nothing in common but the server.

func TestARemovalEndsTheCallInAnotherProcess(t *testing.T) {
	url := pgtest.URL(t)
	here, there := newShop(t, url), storetest.Must(queue.Open[int](open(t, url), "jobs", nil))(t)
	working, stop := context.WithCancel(ctx)
	var group sync.WaitGroup
	defer func() { stop(); group.Wait() }()
	begun, ended := make(chan queue.ID), make(chan error, 1)
	group.Go(func() {
		assert.NoError(t, there.Work(working, 1, func(ctx context.Context, m queue.Message[int]) error {
			begun <- m.ID
			<-ctx.Done()
			ended <- working.Err()
			return nil
		}))
	})
	awaitListener(t, url)
	storetest.Must(here.jobs.Push(ctx, 1))(t)
	storetest.Must(here.jobs.Remove(ctx, <-begun))(t)
	assert.NoError(t, <-ended)
}

func awaitListener(t *testing.T, url string) {
	require.Eventually(t, func() bool {
		return pgtest.Value[bool](t, url, `select exists (select from pg_stat_activity where state = 'idle' and query = 'listen "' || current_schema || '"')`)
	}, time.Minute, 10*time.Millisecond)
}

func TestIdleWorkersAskTheServerNextToNothing(t *testing.T) {
	t.Parallel()
	server := pgtest.Start(t)
	proxy := storetest.Must(server.Proxy(0))(t)
	t.Cleanup(func() { assert.NoError(t, proxy.Close()) })
	here, there := newShop(t, server.URL()), newShop(t, proxy.URL)
	working, stop := context.WithCancel(ctx)
	var group sync.WaitGroup
	defer func() { stop(); group.Wait() }()
	group.Go(func() {
		assert.NoError(t, there.jobs.Work(working, 100, func(context.Context, queue.Message[int]) error { return nil }))
	})
	// A poll of any fast kind would never leave a quiet second.
	awaitQuiet := func() (requests int64) {
		require.Eventually(t, func() bool {
			before := requests
			requests = proxy.Requests.Load()
			return requests == before
		}, time.Minute, time.Second)
		return requests
	}
	// That holds too for a Pop beside a job that has come due, and that is not for it.
	group.Go(func() { _, _ = there.jobs.Dead().Pop(working) })
	require.NoError(t, here.jobs.Pause(ctx))
	storetest.Must(here.jobs.PushAt(ctx, 1, time.Now().Add(100*time.Millisecond)))(t)
	before := awaitQuiet()
	require.NoError(t, here.jobs.Resume(ctx))
	awaitEmpty(t, here.jobs)
	assert.Less(t, awaitQuiet()-before, int64(50), "one job wakes a few of them")
}

func TestKeysTicksAndMaxLenHoldAcrossProcesses(t *testing.T) {
	url := pgtest.URL(t)
	var queues []*queue.Queue[int]
	for range 4 {
		queues = append(queues, storetest.Must(queue.Open(open(t, url), "q", &queue.Options[int]{MaxLen: 30}))(t))
	}
	each := func(fn func(*queue.Queue[int])) {
		var group sync.WaitGroup
		for _, q := range queues {
			group.Go(func() { fn(q) })
		}
		group.Wait()
	}
	length := func() int { return storetest.Must(queues[0].Len(ctx))(t) }
	each(func(q *queue.Queue[int]) {
		for i := range 20 {
			if _, err := q.PushWith(ctx, i, queue.PushOptions{Key: string(rune('a' + i))}); !errors.Is(err, candy.ErrExists) {
				assert.NoError(t, err)
			}
		}
	})
	assert.Equal(t, 20, length())

	repeating, stop := context.WithCancel(ctx)
	go func() {
		defer stop()
		assert.Eventually(t, func() bool { return length() > 20 }, time.Minute, 10*time.Millisecond)
		time.Sleep(100 * time.Millisecond)
	}()
	each(func(q *queue.Queue[int]) { assert.NoError(t, q.Repeat(repeating, "once", soonAndLate{}, 0)) })
	assert.Equal(t, 21, length())

	each(func(q *queue.Queue[int]) {
		for range 5 {
			if err := q.PushAll(shortly(t), []int{1}); !errors.Is(err, context.DeadlineExceeded) {
				assert.NoError(t, err)
			}
		}
	})
	assert.LessOrEqual(t, length(), 30)
}

func shortly(t *testing.T) context.Context {
	limited, cancel := context.WithTimeout(ctx, 100*time.Millisecond)
	t.Cleanup(cancel)
	return limited
}

// soonAndLate has a tick just after the next full second, and the one after that in a year.
type soonAndLate struct{}

func (soonAndLate) Next(t time.Time) time.Time {
	if t.Nanosecond() == 1 {
		return t.AddDate(1, 0, 0)
	}
	return t.Truncate(time.Second).Add(time.Second + 1)
}

func TestCacheBoundsHoldWithoutALeader(t *testing.T) {
	url := pgtest.URL(t)
	options := &cache.Options[int, int]{MaxEntries: 20, MaxBytes: 100}
	var group sync.WaitGroup
	for process := range 4 {
		c, random := storetest.Must(cache.Open(open(t, url), "c", options))(t), rand.New(rand.NewPCG(uint64(process), 0))
		group.Go(func() {
			for range 100 {
				key := random.IntN(60)
				_, _ = c.Get(ctx, key)
				assert.NoError(t, errors.Join(c.Set(ctx, key, 1<<random.IntN(60)), c.Delete(ctx, random.IntN(200))))
			}
		})
	}
	group.Wait()
	db := open(t, url)
	c := storetest.Must(cache.Open[int, int](db, "c", nil))(t)
	assert.InDelta(t, 13, storetest.Must(c.Len(ctx))(t), 7)
	assert.LessOrEqual(t, c.Stats().Bytes, int64(100))
	storetest.Must(db.Verify(ctx))(t)
}

func TestAWriteInAnotherProcessOvertakesALoad(t *testing.T) {
	url := pgtest.URL(t)
	here, there := storetest.Must(cache.Open[int, string](open(t, url), "c", nil))(t), storetest.Must(cache.Open[int, string](open(t, url), "c", nil))(t)
	for key, write := range []func(key int) error{
		func(key int) error { return there.Set(ctx, key, "newer") },
		func(key int) error { return there.Delete(ctx, key) },
		func(int) error { return there.Clear(ctx) },
	} {
		storetest.Must(here.GetOrLoad(ctx, key, func(context.Context, int) (string, error) { return "stale", write(key) }))(t)
		value, _ := there.Get(ctx, key)
		assert.Equal(t, []string{"newer", "", ""}[key], value)
	}
}

func TestCompactFreesWhatHasExpired(t *testing.T) {
	url := pgtest.URL(t)
	db := open(t, url)
	c := storetest.Must(cache.Open[int, int](db, "c", nil))(t)
	require.NoError(t, errors.Join(c.SetTTL(ctx, 1, 1, time.Nanosecond), c.Set(ctx, 2, 2), db.Compact(ctx)))
	assert.Equal(t, 1, pgtest.Value[int](t, url, `select count(*) from cache_entries`))
	storetest.Must(db.Verify(ctx))(t)
}

func TestATransactionEvictsThoughTheContextOfItsSetHasEnded(t *testing.T) {
	db := open(t, pgtest.URL(t))
	c := storetest.Must(cache.Open(db, "c", &cache.Options[int, int]{MaxEntries: 2}))(t)
	for key := range 5 {
		require.NoError(t, db.Update(ctx, func(tx *candy.Tx) error {
			short, cancel := context.WithCancel(ctx)
			defer cancel()
			return c.WithTx(tx).Set(short, key, 0)
		}))
	}
	assert.Equal(t, 2, storetest.Must(c.Len(ctx))(t))
}
