package backendtest

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/candy"
	seam "github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/storetest"
	"github.com/candystore/candystore/list"
	"github.com/candystore/candystore/queue"
)

// This file tests what the admin page, the metrics and the command read through the seam.

func catalogOf(s *storetest.Store) seam.Catalog { return seam.Held[seam.Store](s.DB).Catalog(nil) }

func statusOf(t *testing.T, s *storetest.Store) seam.QueueStatus {
	return storetest.Must(storetest.Must(catalogOf(s).Find(ctx, "q"))(t).(seam.Queue).Status(ctx))(t)
}

func (b queueTests) TestTheOldestAgeCountsFromWhenAnItemBecameReady(t *testing.T) {
	b.timed(t, func(t *testing.T, s *storetest.Store) {
		q := storetest.OpenQueue[int](t, s, nil)
		expect := func(minutes time.Duration) {
			t.Helper()
			assert.Equal(t, minutes*time.Minute, statusOf(t, s).OldestAge)
		}
		expect(0)
		for _, opts := range []queue.PushOptions{{}, {}, {Priority: 1}, {Key: "k"}, {At: time.Now().Add(10 * time.Minute)}} {
			storetest.Must(q.PushWith(ctx, 1, opts))(t)
			storetest.Pass(time.Minute)
		}
		s.Restart(storetest.Clean)
		q = storetest.OpenQueue[int](t, s, nil)
		for _, minutes := range []time.Duration{5, 5, 4, 2} { // The urgent one goes first.
			expect(minutes)
			storetest.Must(q.TryPop(ctx))(t)
		}
		expect(0)
		storetest.Pass(8 * time.Minute)
		expect(3)
		storetest.Must(q.Receive(ctx))(t)
		storetest.Pass(90 * time.Second)
		expect(1)
	})
}

func (b queueTests) TestTheAgesInALongBacklogAreRightWithinATenth(t *testing.T) {
	b.timed(t, func(t *testing.T, s *storetest.Store) {
		const n, step = 1000, 2 * time.Second
		q := storetest.OpenQueue[int](t, s, nil)
		for i := range n {
			storetest.Must(q.Push(ctx, i))(t)
			storetest.Pass(step)
		}
		for i := range n {
			age, want := statusOf(t, s).OldestAge, time.Duration(n-i)*step
			require.True(t, want <= age && age <= want+want/10, "%v for %v", age, want)
			storetest.Must(q.TryPop(ctx))(t)
		}
	})
}

func (b queueTests) TestEventsAreCountedWhenTheyCommit(t *testing.T) {
	b.timed(t, func(t *testing.T, s *storetest.Store) {
		q := storetest.OpenQueue(t, s, &queue.Options[int]{MaxAttempts: 2})
		require.NoError(t, q.PushAll(ctx, []int{0, 1, 2, 3}))
		require.NoError(t, workFor(time.Minute, q, 2, func(_ context.Context, m message) error {
			return []error{nil, errors.New("always"), queue.Snooze(time.Hour), nil}[m.Value]
		}))
		for _, outcome := range []error{nil, errors.New("rolled back")} {
			require.Equal(t, outcome, s.Update(ctx, func(tx *candy.Tx) error {
				storetest.Must(q.WithTx(tx).Push(ctx, 4))(t)
				storetest.Must(q.WithTx(tx).TryPop(ctx))(t)
				return outcome
			}))
		}
		storetest.Must(q.Remove(ctx, onlyItem(t, q, queue.StateDelayed).ID))(t)
		storetest.Must(q.Dead().TryPop(ctx))(t)
		require.NoError(t, q.Pause(ctx))
		want := seam.Events{seam.ItemPushed: 5, seam.ItemCompleted: 3, seam.ItemFailed: 2, seam.ItemSnoozed: 1, seam.ItemDied: 1, seam.ItemRemoved: 1}
		assert.Equal(t, seam.QueueStatus{IsPaused: true, Events: want}, statusOf(t, s))
		assert.NoError(t, q.Resume(ctx)) // The counts last as long as a handle.
	})
}

func (b repoTests) TestTheCensusFollowsTheCatalog(t *testing.T) {
	s := b.newStore(t)
	census := func() string { return fmt.Sprint(storetest.Must(catalogOf(s).Census(ctx, 2))(t)) }
	storetest.OpenQueue[int](t, s, nil)
	storetest.OpenList[int, int](t, s)
	assert.Equal(t, "[{list 1 []} {queue 1 [q]}]", census())

	storetest.Must(list.Open[int, int](s.DB, "m", nil))(t)
	storetest.OpenRepo[int, int](t, s.DB, "c")
	require.NoError(t, s.Drop("q"))
	storetest.Must(catalogOf(s).Draft(ctx, "draft", seam.Definition{Kind: seam.MapKind}))(t)
	storetest.Must(sqlOn(t, s).ExecContext(ctx, `CREATE TABLE x (n); ALTER TABLE x RENAME TO a; CREATE TABLE b (n);
		BEGIN; CREATE TABLE never (n); ROLLBACK; PRAGMA user_version = 3`))(t)
	const want = "[{list 2 []} {repo 3 [a b]}]"
	assert.Equal(t, want, census())
	s.Restart(storetest.Clean)
	assert.Equal(t, want, census())
}
