package postgres_test

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/cache"
	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/candy/postgres"
	"github.com/candystore/candystore/internal/storetest"
	"github.com/candystore/candystore/internal/storetest/pgtest"
	"github.com/candystore/candystore/internal/storetest/sample"
	"github.com/candystore/candystore/queue"
	"github.com/candystore/candystore/repo"
)

const grown = 10_000

// growTables adds rows that sort after the store's own, and that nothing has to read.
var growTables = fmt.Sprintf(`
	create temporary view filler as select name, id as structure, n, sha256(int8send(n)) as digest from structures, generate_series(1000000, 1000000 + %d) n;
	insert into rows select structure, digest, digest, '' from filler where name = 'sweets';
	insert into index_entries select structure << 32 | index, '\xfe' || digest, '', '', structure, digest from filler, generate_series(1, 2) index where name = 'sweets';
	insert into list_items select structure, digest, n, n, digest, '' from filler where name = 'recent';
	insert into cache_entries select structure, digest, 1, 9e18, n, digest, '' from filler where name = 'c';
	insert into jobs (structure, id, place, due, since, priority, state, is_dead, key, payload)
		select structure, n * 3 + state, n, 9e18, 0, 0, state, false, digest || int4send(state), '\x00' from filler, generate_series(0, 2) state where name = 'jobs';
	insert into structures (id, name, name_hash) select n, digest, n from filler where name = 'jobs'`, grown)

// useEverything makes each call that must not take longer for a large store.
func useEverything(t *testing.T, s *shop, round int) {
	byName, byPrice := storetest.Must(repo.OpenUnique[string](ctx, s.sweets, "Name"))(t), storetest.Must(repo.OpenOrder[int](ctx, s.sweets, "Price"))(t)
	c := storetest.Must(cache.Open(s.db, "c", &cache.Options[int, int]{MaxEntries: 2, TTL: time.Hour}))(t)
	must := func(_ any, err error) { t.Helper(); require.NoError(t, err) }
	name := fmt.Sprint("fudge ", round)

	key := storetest.Must(repo.Add(ctx, s.sweets, sample.Sweet{Name: name}))(t)
	must(s.sweets.GetMany(ctx, []int{key, -1}))
	must(byName.Get(ctx, name))
	_, _, err := byPrice.Page(ctx, repo.Range[int]{}, "", 1)
	require.NoError(t, errors.Join(err, s.db.Update(ctx, func(tx *candy.Tx) error { return s.sweets.WithTx(tx).Set(ctx, key, sample.Sweet{Name: "toffee"}) })))
	require.NoError(t, errors.Join(s.sweets.Set(ctx, key, sample.Sweet{Name: name}), s.sweets.Set(ctx, -1, sample.Sweet{}), s.sweets.Delete(ctx, -1)))

	require.NoError(t, errors.Join(s.recent.Set(ctx, 1, 1), s.recent.Set(ctx, 2, 2), s.recent.Delete(ctx, 2)))
	must(s.recent.Get(ctx, 1))
	must(s.recent.PopFront(ctx))

	must(c.GetOrLoad(ctx, round, func(context.Context, int) (int, error) { return 1, nil }))
	must(c.Get(ctx, round))
	require.NoError(t, errors.Join(c.SetTTL(ctx, -1, 1, time.Nanosecond), c.Set(ctx, -2, 1), c.Delete(ctx, -2)))

	id := storetest.Must(s.jobs.PushWith(ctx, 1, queue.PushOptions{Key: "k", Priority: 1}))(t)
	m := storetest.Must(s.jobs.Receive(ctx))(t)
	require.NoError(t, errors.Join(s.jobs.Extend(ctx, m, time.Hour), s.jobs.Nack(ctx, m, time.Hour), s.jobs.Retry(ctx, id)))
	require.NoError(t, s.jobs.Nack(ctx, storetest.Must(s.jobs.Receive(ctx))(t), time.Nanosecond))
	require.NoError(t, s.jobs.Ack(ctx, storetest.Must(s.jobs.Receive(ctx))(t)))
	must(s.jobs.Remove(ctx, storetest.Must(s.jobs.Push(ctx, 1))(t)))
	must(s.jobs.PushFront(ctx, 1))
	must(s.jobs.TryPop(ctx))
}

func TestNoPlanThatIsMadeForASmallStoreReadsAllOfALargeOne(t *testing.T) {
	for _, isAnalyzed := range []bool{false, true} {
		t.Run(fmt.Sprint("analyzed: ", isAnalyzed), func(t *testing.T) {
			schema := pgtest.NewSchema(t)
			url, oneConnection := pgtest.With(pgtest.Shared(t), "candy_schema="+schema), "&pool_max_conns=1&application_name="+schema
			pool := storetest.Must(pgxpool.New(ctx, pgtest.With(pgtest.Shared(t), oneConnection[1:])))(t)
			defer pool.Close()
			shops := []*shop{newShop(t, url+oneConnection), storetest.Must(shopIn(storetest.Must(postgres.New(ctx, pool, &postgres.Options{Schema: schema}))(t)))(t)}
			for round := range 20 {
				if round == 2 && isAnalyzed {
					require.NoError(t, shops[0].db.Compact(ctx))
				} else if round == 18 {
					pgtest.Exec(t, url, growTables)
				}
				useEverything(t, shops[round%2], round)
			}
			require.NoError(t, errors.Join(shops[0].db.Close(), shops[1].db.Close()))
			pool.Close()

			// A session reports what it has read when it ends.
			require.Eventually(t, func() bool {
				return pgtest.Value[bool](t, url, `select not exists (select from pg_stat_activity where application_name = current_schema)`)
			}, time.Minute, 10*time.Millisecond)
			const reads = `select coalesce(string_agg(name || ': ' || n, ', '), '') from (select relname, seq_tup_read from pg_stat_user_tables where schemaname = current_schema
				union all select indexrelname, idx_tup_read from pg_stat_user_indexes where schemaname = current_schema) reads (name, n) where n >= $1`
			assert.Empty(t, pgtest.Value[string](t, url, reads, grown))
			assert.NotEmpty(t, pgtest.Value[string](t, url, reads, 100), "the server counts")
		})
	}
}
