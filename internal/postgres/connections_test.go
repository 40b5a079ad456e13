package postgres_test

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/postgres"
	"github.com/candystore/candystore/internal/postgres/session"
	"github.com/candystore/candystore/internal/storetest"
	"github.com/candystore/candystore/internal/storetest/pgtest"
	"github.com/candystore/candystore/internal/storetest/sample"
	"github.com/candystore/candystore/queue"
	"github.com/candystore/candystore/repo"
)

// In these tests a connection is not as it was when the store was opened.

// onOneConnection returns a new store, and the pool that it shares with the test.
func onOneConnection(t *testing.T, config session.Config) (*candy.DB, *pgxpool.Pool) {
	t.Helper()
	pool := storetest.Must(pgxpool.New(ctx, pgtest.With(pgtest.Shared(t), "pool_max_conns=1")))(t)
	t.Cleanup(pool.Close)
	db := backend.Wrap[candy.DB](storetest.Must(postgres.Open(ctx, pool, postgres.Config{Config: config}))(t))
	t.Cleanup(func() { assert.NoError(t, db.Close()) })
	return db, pool
}

const onlyDurably = ` add constraint only_durably check (current_setting('synchronous_commit') <> 'off')`

func TestSyncWritesOverridesASettingThatCameAfterOpen(t *testing.T) {
	schema := pgtest.NewSchema(t)
	url := pgtest.With(pgtest.Shared(t), "candy_schema="+schema)
	db, pool := onOneConnection(t, session.Config{Schema: schema, SyncCommits: true})
	pgtest.Exec(t, url, `alter table rows`+onlyDurably)
	storetest.Must(pool.Exec(ctx, `set synchronous_commit = off`))(t)
	assert.NoError(t, db.Set(nil, nil))
}

// A build goes on after a failover, which would have lost the pages that were not durable.
func TestEachPageOfAnIndexBuildIsDurable(t *testing.T) {
	url := pgtest.URL(t)
	sweets := storetest.OpenRepo[int, sample.Sweet](t, open(t, url), "sweets")
	require.NoError(t, sweets.Set(ctx, 1, sample.Sweet{Price: 1}))
	pgtest.Exec(t, url, `alter table index_entries`+onlyDurably)
	storetest.Must(repo.OpenUnique[int](ctx, sweets, "Price"))(t)
}

func TestThePoolsOwnerMayDeallocateItsStatements(t *testing.T) {
	db, pool := onOneConnection(t, session.Config{Schema: pgtest.NewSchema(t)})
	jobs := storetest.Must(queue.Open[int](db, "jobs", nil))(t)
	for job := range 3 {
		storetest.Must(jobs.Push(ctx, job))(t)
		require.NoError(t, pool.AcquireFunc(ctx, func(conn *pgxpool.Conn) error { return conn.Conn().DeallocateAll(ctx) }))
	}
	assert.Equal(t, 3, storetest.Must(jobs.Len(ctx))(t))
}

func TestARemovalWhileNobodyListensEndsTheJob(t *testing.T) {
	name := pgtest.NewSchema(t)
	url := pgtest.With(pgtest.Shared(t), "candy_schema="+name)
	here := storetest.Must(queue.Open[int](open(t, url), "jobs", nil))(t)
	there := storetest.Must(queue.Open[int](open(t, url), "jobs", nil))(t)
	id := storetest.Must(here.Push(ctx, 1))(t)
	working, stop := context.WithTimeout(ctx, 20*time.Second)
	defer stop()
	err := here.Work(working, 1, func(call context.Context, _ queue.Message[int]) error {
		defer stop()
		const listeners = ` from pg_stat_activity where query = 'listen "' || $1 || '"' and state = 'idle'`
		for pgtest.Value[int64](t, url, `select count(pg_terminate_backend(pid))`+listeners, name) == 0 && call.Err() == nil {
			time.Sleep(time.Millisecond)
		}
		time.Sleep(100 * time.Millisecond) // The leases have been renewed, and the listener is not yet back.
		_, err := there.Remove(ctx, id)
		<-call.Done()
		assert.NoError(t, errors.Join(err, working.Err()))
		return nil
	})
	assert.NoError(t, err)
}
