package postgres_test

import (
	"context"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/storetest"
	"github.com/candystore/candystore/internal/storetest/pgtest"
	"github.com/candystore/candystore/internal/transfer"
	"github.com/candystore/candystore/queue"
)

// stalling is a context that calls stall whenever it is asked whether it has ended.
type stalling struct {
	context.Context
	stall func()
}

func (s stalling) Err() error {
	s.stall()
	return s.Context.Err()
}

func TestACopyThatIsOvertakenWritesNoMore(t *testing.T) {
	const batch = 1000
	for name, size := range map[string]struct{ raw, rows, jobs int }{
		"among the raw keys": {raw: batch + 1},
		"before a repo":      {raw: batch, rows: 1},
		"within a repo":      {rows: batch + 1},
		"within a queue":     {jobs: batch + 1},
	} {
		t.Run(name, func(t *testing.T) {
			url, slow, fast := pgtest.URL(t), open(t, t.TempDir()), open(t, t.TempDir())
			numbers := storetest.OpenRepo[int, int](t, slow, "numbers")
			for i := range size.raw {
				require.NoError(t, slow.Set(fmt.Append(nil, i), nil))
			}
			for i := range size.rows {
				require.NoError(t, numbers.Set(ctx, i, i))
			}
			jobs := storetest.Must(queue.Open[int](slow, "jobs", nil))(t)
			for i := range size.jobs {
				storetest.Must(jobs.Push(ctx, i))(t)
			}
			require.NoError(t, storetest.OpenRepo[int, int](t, fast, "numbers").Set(ctx, -1, -1))

			var progress transfer.Progress
			var winner *candy.DB
			err := transfer.Copy(stalling{ctx, func() {
				if winner == nil && progress.Items.Load() > 0 {
					winner = open(t, url)
					assert.NoError(t, candy.Copy(ctx, winner, fast))
				}
			}}, open(t, url), backend.Held[backend.Store](slow), &progress)
			require.ErrorIs(t, err, candy.ErrLocked)
			assert.Equal(t, map[int]int{-1: -1}, storetest.Contents(t, storetest.OpenRepo[int, int](t, winner, "numbers")))
			assert.EqualValues(t, 1, pgtest.Value[int64](t, url, `select count(*) from rows`))
			assert.Zero(t, pgtest.Value[int64](t, url, `select count(*) from structures where kind = 'queue'`))
			assert.Zero(t, pgtest.Value[int64](t, url, `select count(*) from jobs`))
		})
	}
}

// lateStore calls stall before a transaction begins.
type lateStore struct {
	backend.Store
	stall func()
}

func (s lateStore) Begin(ctx context.Context, options backend.TxOptions) (backend.Tx, error) {
	s.stall()
	return s.Store.Begin(ctx, options)
}

func TestACopyDoesNotEmptyAStoreThatAnotherHasJustFilled(t *testing.T) {
	url, slow, fast := pgtest.URL(t), open(t, t.TempDir()), open(t, t.TempDir())
	require.NoError(t, storetest.OpenRepo[int, int](t, fast, "numbers").Set(ctx, 1, 1))
	dst := open(t, url)
	src := lateStore{backend.Held[backend.Store](slow), func() { assert.NoError(t, candy.Copy(ctx, open(t, url), fast)) }}
	require.ErrorIs(t, transfer.Copy(ctx, dst, src, new(transfer.Progress)), candy.ErrExists)
	assert.Equal(t, map[int]int{1: 1}, storetest.Contents(t, storetest.OpenRepo[int, int](t, dst, "numbers")))
}
