package postgres_test

import (
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/backend/backendtest"
	"github.com/candystore/candystore/internal/postgres"
	"github.com/candystore/candystore/internal/postgres/session"
	"github.com/candystore/candystore/internal/storetest"
	"github.com/candystore/candystore/internal/storetest/pgtest"
)

// harness gives each store a schema. Under a fake clock the server is told the time.
type harness struct {
	url     string
	schemas *sync.Map // by store
}

func (h harness) Open(t testing.TB, s *storetest.Store) *candy.DB {
	t.Helper()
	schema, isKnown := h.schemas.Load(s)
	if !isKnown {
		schema = pgtest.NewSchema(t)
		h.schemas.Store(s, schema)
	}
	config := session.Config{Schema: schema.(string), Logger: s.Options.Logger, OwnClock: time.Now().Year() < 2020}
	poolConfig := storetest.Must(pgxpool.ParseConfig(h.url))(t)
	if !config.OwnClock { // So the suite covers both a pool of the user's and one for a URL.
		poolConfig.AfterConnect = session.SteerForGood
	}
	pool := storetest.Must(pgxpool.NewWithConfig(ctx, poolConfig))(t)
	t.Cleanup(pool.Close)
	return backend.Wrap[candy.DB](storetest.Must(postgres.Open(ctx, pool, postgres.Config{Config: config, ReadOnly: s.Options.ReadOnly, OwnsPool: true}))(t))
}

// Restarts has no more, since a process that is killed leaves the server as one that closes does.
func (harness) Restarts() []storetest.Restart { return []storetest.Restart{storetest.Clean} }

func (harness) Stop(t testing.TB, s *storetest.Store, _ storetest.Restart) {
	require.NoError(t, s.Close())
}

func (harness) IsServer() bool { return true }

// overRows returns an aggregate over all rows of some tables. Each has the ID of the transaction that wrote it.
func (h harness) overRows(t testing.TB, s *storetest.Store, aggregate string, tables ...string) int64 {
	schema, _ := h.schemas.Load(s)
	rows := "select xmin from " + strings.Join(tables, " union all select xmin from ")
	return pgtest.Value[int64](t, pgtest.With(h.url, "candy_schema="+schema.(string)), "select "+aggregate+" from ("+rows+") rows")
}

var dataTables = []string{"rows", "index_entries", "sequences", "list_items", "jobs", "pauses", "ticks", "cache_entries", "cache_totals", "cache_loads"}

func (h harness) Keys(t testing.TB, s *storetest.Store) int64 {
	return h.overRows(t, s, "count(*)", dataTables...)
}

func (h harness) Writes(t testing.TB, s *storetest.Store) int64 {
	return h.overRows(t, s, "sum(xmin::text::bigint)::bigint", append([]string{"structures"}, dataTables...)...)
}

func TestConformance(t *testing.T) { backendtest.Run(t, harness{pgtest.Shared(t), new(sync.Map)}) }
