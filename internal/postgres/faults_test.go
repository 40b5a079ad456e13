package postgres_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os/exec"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/internal/storetest"
	"github.com/candystore/candystore/internal/storetest/pgtest"
	"github.com/candystore/candystore/internal/storetest/sample"
	"github.com/candystore/candystore/queue"
)

func TestAWriteWhoseAnswerIsLostIsInDoubtAndNotRepeated(t *testing.T) {
	t.Parallel()
	proxy := storetest.Must(pgtest.Start(t).Proxy(0))(t)
	t.Cleanup(func() { assert.NoError(t, proxy.Close()) })
	db := open(t, proxy.URL)
	q := storetest.Must(queue.Open[string](db, "q", nil))(t)
	push := func(q *queue.Queue[string]) error { _, err := q.Push(ctx, "marked"); return err }
	for i, write := range []func() error{
		func() error { return push(q) },
		func() error { return db.Update(ctx, func(tx *candy.Tx) error { return push(q.WithTx(tx)) }) },
	} {
		proxy.LoseAnswerTo("marked")
		assert.ErrorIs(t, write(), candy.ErrUnknownOutcome)
		require.Eventually(t, func() bool { return storetest.Must(q.Len(ctx))(t) == i+1 }, time.Minute, time.Millisecond)
	}

	// Where nothing can have been written, the call starts again.
	require.NoError(t, db.Set(nil, []byte("marked")))
	proxy.LoseAnswerTo("marked")
	assert.True(t, storetest.Must(db.CompareAndSwap(nil, []byte("marked"), nil))(t))
	assert.Equal(t, 2, storetest.Must(q.Len(ctx))(t))
}

// load writes keys and pushes jobs, and remembers what has become of each.
type load struct {
	*shop
	next, confirmed atomic.Int64
	outcomes        sync.Map // by number: the errors of its key and its job
}

func (l *load) run(writing context.Context) {
	for writing.Err() == nil {
		n := int(l.next.Add(1))
		setErr := l.sweets.Set(ctx, n, sample.Sweet{Name: fmt.Sprint(n)})
		_, pushErr := l.jobs.Push(ctx, n)
		if l.outcomes.Store(n, [2]error{setErr, pushErr}); pushErr == nil {
			l.confirmed.Add(1)
		}
		time.Sleep(5 * time.Millisecond)
	}
}

func (l *load) awaitProgress(t *testing.T) {
	target := l.confirmed.Load() + 150
	require.Eventually(t, func() bool { return l.confirmed.Load() >= target }, 2*time.Minute, 5*time.Millisecond)
}

// keepKilling keeps three workers running, and replaces one every so often until killing ends.
func keepKilling(killing context.Context, t *testing.T, url string) (kills int) {
	random, workers := rand.New(rand.NewPCG(1, 0)), make([]*exec.Cmd, 3)
	start := func(i int) {
		workers[i] = childCommand(t, url, "worker")
		workers[i].Stderr = nil // One that starts during an outage says so.
		assert.NoError(t, workers[i].Start())
	}
	replace := func(i int) {
		_, _ = workers[i].Process.Kill(), workers[i].Wait()
		start(i)
	}
	for i := range workers {
		start(i)
		t.Cleanup(func() { _ = workers[i].Wait() }) // The test's context has killed it.
	}
	for ; killing.Err() == nil; kills++ {
		time.Sleep(time.Duration(50+random.IntN(200)) * time.Millisecond)
		replace(random.IntN(len(workers)))
	}
	replace(0)
	return kills
}

func TestNothingIsLostOrDoubledByKillsRestartsAndAFailover(t *testing.T) {
	t.Parallel()
	primary := pgtest.Start(t)
	standby := primary.Standby(t)
	pgtest.Exec(t, primary.URL(), `alter system set synchronous_standby_names = 'standby'`)
	pgtest.Exec(t, primary.URL(), `select pg_reload_conf()`)
	require.Eventually(t, func() bool {
		return pgtest.Value[bool](t, primary.URL(), `select exists (select from pg_stat_replication where sync_state = 'sync')`)
	}, time.Minute, 10*time.Millisecond)

	url := primary.URLAt(standby.Port, primary.Port)
	l, kills := &load{shop: newShop(t, url)}, 0
	running, stop := context.WithCancel(ctx)
	var group sync.WaitGroup
	defer func() { stop(); group.Wait() }()
	for range 3 {
		group.Go(func() { l.run(running) })
	}
	group.Go(func() { kills = keepKilling(running, t, url) })
	for _, fault := range [][2]func() error{{primary.Stop, primary.Start}, {primary.Crash, primary.Start}, {primary.Crash, standby.Promote}} {
		l.awaitProgress(t)
		require.NoError(t, fault[0]())
		require.NoError(t, fault[1]())
	}
	l.awaitProgress(t)
	stop()
	group.Wait()
	awaitEmpty(t, l.jobs)

	sweets, counts, failed, inDoubt := storetest.Contents(t, l.sweets), storetest.Contents(t, l.numbers), 0, 0
	l.outcomes.Range(func(key, value any) bool {
		n, times := key.(int), [2]int{0, counts[key.(int)]}
		if _, isThere := sweets[n]; isThere {
			times[0] = 1
		}
		for i, err := range value.([2]error) {
			switch {
			case err == nil:
				assert.Equal(t, 1, times[i], "write %d of number %d", i, n)
			case errors.Is(err, candy.ErrUnknownOutcome):
				assert.LessOrEqual(t, times[i], 1, "write %d of number %d", i, n)
				inDoubt++
			default:
				assert.Zero(t, times[i], "write %d of number %d gave %v", i, n, err)
				failed++
			}
		}
		return true
	})
	assert.Positive(t, failed, "the faults were noticed")
	storetest.Must(l.db.Verify(ctx))(t)
	t.Logf("%d jobs confirmed, %d writes failed, %d in doubt, %d workers killed", l.confirmed.Load(), failed, inDoubt, kills)
}
