package postgres_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"runtime"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/candy/postgres"
	"github.com/candystore/candystore/candy/sqldriver"
	"github.com/candystore/candystore/internal/storetest"
	"github.com/candystore/candystore/internal/storetest/pgtest"
	"github.com/candystore/candystore/internal/storetest/sample"
	"github.com/candystore/candystore/queue"
	"github.com/candystore/candystore/repo"
)

var ctx = context.Background()

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func open(t *testing.T, name string) *candy.DB {
	t.Helper()
	db := storetest.Must(candy.Open(name, nil))(t)
	t.Cleanup(func() { assert.NoError(t, db.Close()) })
	return db
}

func TestAStoreCopiedThereAndBackIsEqual(t *testing.T) {
	original, server, back, backup := open(t, t.TempDir()), open(t, pgtest.URL(t)), open(t, t.TempDir()), t.TempDir()
	sample.Fill(t, original, 2100)
	want := sample.Describe(t, original)
	require.NoError(t, errors.Join(candy.Copy(ctx, server, original), candy.Copy(ctx, back, server), server.Backup(ctx, backup)))
	assert.ErrorIs(t, server.Backup(ctx, backup), candy.ErrExists)
	for name, db := range map[string]*candy.DB{"server": server, "back": back, "backup": open(t, backup)} {
		assert.Equal(t, want, sample.Describe(t, db), name)
		jobs := storetest.Must(queue.Open[int](db, "jobs", nil))(t)
		assert.Equal(t, name != "backup", storetest.QueueStats(t, jobs).InFlight == 1, "only opening a folder ends a lease")
		assert.Greater(t, storetest.Must(jobs.Push(ctx, 0))(t), queue.ID(2108), "no ID is given again")
		sweets := storetest.OpenRepo[int, sample.Sweet](t, db, "sweets")
		assert.ErrorIs(t, sweets.Set(ctx, -1, sample.Sweet{Name: "fudge 7"}), candy.ErrExists, name)
		assert.Equal(t, 2102, storetest.Must(repo.Add(ctx, sweets, sample.Sweet{}))(t), name)
	}
}

func TestACopyThatFailsIsRefusedByEveryProcess(t *testing.T) {
	url, original := pgtest.URL(t), open(t, t.TempDir())
	sample.Fill(t, original, 3)
	first := open(t, url)
	pgtest.Exec(t, url, `alter table jobs add constraint no_jobs check (false)`)
	require.ErrorContains(t, candy.Copy(ctx, first, original), "no_jobs")
	second := open(t, url)
	for _, db := range []*candy.DB{first, second} {
		assert.ErrorIs(t, db.Set(nil, nil), candy.ErrCorrupt)
	}
	pgtest.Exec(t, url, `alter table jobs drop constraint no_jobs`)
	require.NoError(t, candy.Copy(ctx, second, original))
	assert.Equal(t, sample.Describe(t, original), sample.Describe(t, second))
}

func TestManyCreateTheSchemaAtOnce(t *testing.T) {
	url := pgtest.URL(t)
	var group sync.WaitGroup
	for i := range 12 {
		group.Go(func() {
			db, err := candy.Open(url, nil)
			if !assert.NoError(t, err) {
				return
			}
			sweets, err := repo.Open[int, sample.Sweet](db, "sweets", nil)
			if assert.NoError(t, err) {
				_, err = repo.Add(ctx, sweets, sample.Sweet{Name: fmt.Sprint(i)})
				_, indexErr := repo.OpenUnique[string](ctx, sweets, "Name")
				assert.NoError(t, errors.Join(err, indexErr))
			}
			assert.NoError(t, db.Close())
		})
	}
	group.Wait()
	db := open(t, url)
	assert.Len(t, storetest.Contents(t, storetest.OpenRepo[int, sample.Sweet](t, db, "sweets")), 12)
	storetest.Must(db.Verify(ctx))(t)
}

func TestAPoolOfOneServesCallsWithinTransactionsAndStaysOpen(t *testing.T) {
	schema := pgtest.NewSchema(t)
	pool := storetest.Must(pgxpool.New(ctx, pgtest.With(pgtest.Shared(t), "pool_max_conns=1")))(t)
	defer pool.Close()
	db := storetest.Must(postgres.New(ctx, pool, &postgres.Options{Schema: schema}))(t)
	r := storetest.OpenRepo[int, int](t, db, "r")
	require.NoError(t, db.Update(ctx, func(tx *candy.Tx) error {
		return errors.Join(r.WithTx(tx).SetMany(ctx, storetest.Squares(100)), r.Set(ctx, -1, 1))
	}))
	require.NoError(t, db.View(ctx, func(tx *candy.Tx) error {
		for entry, err := range r.WithTx(tx).All(ctx) {
			require.NoError(t, errors.Join(err, r.Delete(ctx, entry.Key)))
		}
		return nil
	}))
	assert.Empty(t, storetest.Contents(t, r))
	require.NoError(t, db.Close())
	assert.ErrorIs(t, r.Set(ctx, 1, 1), candy.ErrClosed)
	assert.NoError(t, pool.Ping(ctx))
}

func TestSchemasAreSeparateStores(t *testing.T) {
	a, b := open(t, pgtest.URL(t)), open(t, pgtest.URL(t))
	require.NoError(t, a.Set([]byte("k"), nil))
	assert.False(t, storetest.Must(b.Has([]byte("k")))(t))
}

func TestTheSQLDriverTakesAURLWithOptions(t *testing.T) {
	url := pgtest.URL(t)
	writer, reader := storetest.Must(sql.Open("candy", url+"&sqlite=true&sync_writes=true&_fk=1"))(t), storetest.Must(sql.Open("candy", url+"&mode=ro"))(t)
	defer func() { assert.NoError(t, errors.Join(writer.Close(), reader.Close())) }()
	storetest.Must(writer.ExecContext(ctx, `CREATE TABLE t (a TEXT); INSERT INTO t VALUES ('x'), ('y')`))(t)
	var last int
	require.NoError(t, reader.QueryRowContext(ctx, `SELECT max(rowid) FROM t`).Scan(&last))
	assert.Equal(t, 2, last)
	_, err := reader.ExecContext(ctx, `DELETE FROM t`)
	assert.ErrorIs(t, err, candy.ErrReadOnly)

	storetest.Must(writer.ExecContext(ctx, `ALTER TABLE t ADD COLUMN b INTEGER DEFAULT 5`))(t)
	require.NoError(t, reader.QueryRowContext(ctx, `SELECT sum(b) FROM t`).Scan(&last))
	assert.Equal(t, 10, last, "another process sees the change")
}

func TestAMigrationDoesNotConflictWithTheFirstKeyThatItGenerates(t *testing.T) {
	pool := sql.OpenDB(sqldriver.NewConnector(open(t, pgtest.URL(t))))
	defer func() { assert.NoError(t, pool.Close()) }()
	storetest.Must(pool.ExecContext(ctx, `CREATE TABLE t (id INTEGER PRIMARY KEY, a INTEGER); INSERT INTO t VALUES (7, 0)`))(t)

	tx := storetest.Must(pool.BeginTx(ctx, nil))(t)
	storetest.Must(tx.ExecContext(ctx, `CREATE INDEX by_a ON t (a); INSERT INTO t (a) VALUES (1)`))(t)
	require.NoError(t, tx.Commit())

	storetest.Must(pool.ExecContext(ctx, `INSERT INTO t VALUES (20, 2); INSERT INTO t (a) VALUES (3)`))(t)
	var ids string
	require.NoError(t, pool.QueryRowContext(ctx, `SELECT group_concat(id ORDER BY a) FROM t`).Scan(&ids))
	assert.Equal(t, "7,8,20,21", ids)
}

func TestOpenNamesTheCauseAndShowsNoPassword(t *testing.T) {
	server := pgtest.Start(t)
	t.Chdir(t.TempDir())
	const secret = "s3cr3t"
	pgtest.Exec(t, server.URL(), `create role guest login password '`+secret+`'`)
	for _, schema := range []string{"theirs", "later"} {
		require.NoError(t, open(t, server.URL()+"&candy_schema="+schema).Close())
	}
	pgtest.Exec(t, server.URL(), `update later.candy_store set format = 2`)
	at := fmt.Sprintf("127.0.0.1:%d/postgres?sslmode=disable", server.Port)
	closed := fmt.Sprint("127.0.0.1:", storetest.Must(pgtest.FreePort())(t))
	for _, c := range []struct {
		url, text string
		cause     error
	}{
		{"postgres://candy:" + secret + "@" + at, "password authentication failed", fs.ErrPermission},
		{"postgres://candy@" + at + "&password=" + secret, "password authentication failed", fs.ErrPermission},
		{"postgres://guest:" + secret + "@" + closed + "/postgres", "connection refused", syscall.ENOTCONN},
		{"postgres://guest:" + secret + "@" + at, "permission denied for database", fs.ErrPermission},
		{"postgres://guest:" + secret + "@" + at + "&candy_schema=theirs", "permission denied for schema", fs.ErrPermission},
		{"postgres://guest:" + secret + "@" + strings.Replace(at, "/postgres", "/absent", 1), `no such database: FATAL: database "absent"`, fs.ErrNotExist},
		{server.URL() + "&candy_schema=later", "version 2", candy.ErrVersion},
		{server.URL() + "&candy_schema=a%22b", "schema's name", fs.ErrInvalid},
		{server.URL() + "&candy_schema=", "candy_schema", fs.ErrInvalid},
		{server.URL() + "&candy_shema=a", "candy_schema", fs.ErrInvalid},
		{server.URL() + "&connect_timeout=soon", "connect_timeout", fs.ErrInvalid},
		{"postgres://guest:" + secret + "@127.0.0.1:port/postgres", "port", fs.ErrInvalid},
		{server.URL() + "&colour=red", "colour", fs.ErrInvalid},
		{server.URL() + "&read_only=perhaps", "read_only", fs.ErrInvalid},
		{server.URL() + "&read_only=true", "holds no store", fs.ErrNotExist},
		{"postgress://guest:" + secret + "@" + at, "must start with", fs.ErrInvalid},
		{"pg://guest:" + secret + "@" + at, "must start with", fs.ErrInvalid},
		{"postgres:/guest:" + secret + "@" + at, "must start with", fs.ErrInvalid},
		{" " + server.URL(), "must start with", fs.ErrInvalid},
		{`"` + server.URL() + `"`, "must start with", fs.ErrInvalid},
		{"jdbc:postgresql://" + at + "&password=" + secret, "must start with", fs.ErrInvalid},
		{fmt.Sprintf("host=127.0.0.1 port=%d password=%s", server.Port, secret), "must start with", fs.ErrInvalid},
		{"postgres://guest:1/" + secret + "@" + at, "percent-encoded", fs.ErrInvalid},
		{"postgres://guest:a@" + secret + "@" + at, "percent-encoded", fs.ErrInvalid},
		{"postgres://guest@" + at + "&password=a&" + secret, "percent-encoded", fs.ErrInvalid},
		{"postgres://guest@" + at + "&candy_schema=a?password=" + secret, "percent-encoded", fs.ErrInvalid},
		{"postgres://guest:%" + secret + "@" + at, "percent-encoded", fs.ErrInvalid},
	} {
		_, err := candy.Open(c.url, nil)
		if assert.ErrorContains(t, err, c.text, c.url) {
			assert.NotRegexp(t, secret+"|"+server.Password, err.Error())
			assert.ErrorIs(t, err, c.cause)
		}
	}
	_, err := candy.Open(server.URL(), &candy.Options{ReadOnly: true})
	assert.ErrorIs(t, err, fs.ErrNotExist)
}

func TestAFolderWhoseNameIsNearlyAURLOpensOnceItHoldsAStore(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("a name cannot have a colon")
	}
	t.Chdir(t.TempDir())
	db := open(t, "./posts:/2024")
	require.NoError(t, errors.Join(db.Set([]byte("key"), nil), db.Close()))
	assert.Equal(t, 1, storetest.Must(open(t, "posts:/2024").Len())(t))
}

func TestARoleWithTheDocumentedRightsNeedsNoOthers(t *testing.T) {
	server := pgtest.Start(t)
	require.NoError(t, open(t, server.URL()).Close())
	pgtest.Exec(t, server.URL(), `create role app login password '`+server.Password+`';
		grant usage on schema candy to app;
		grant select, insert, update, delete on all tables in schema candy to app;
		grant usage, select, update on all sequences in schema candy to app`)
	db, original := open(t, strings.Replace(server.URL(), "candy:", "app:", 1)), open(t, t.TempDir())
	sample.Fill(t, original, 3)
	require.NoError(t, errors.Join(candy.Copy(ctx, db, original), db.Sync(), db.Compact(ctx)))
	assert.Equal(t, sample.Describe(t, original), sample.Describe(t, db))
}

func TestVerifyFindsWhatWasChangedBehindItsBack(t *testing.T) {
	for damage, reason := range map[string]string{
		`delete from index_entries where head = (select head from index_entries limit 1)`: "entries are not those of the rows",
		`update list_items set key = 'other'`:                                             "digests",
		`update cache_totals set bytes = bytes + 1`:                                       "totals",
	} {
		url := pgtest.URL(t)
		db := open(t, url)
		sample.Fill(t, db, 3)
		pgtest.Exec(t, url, damage)
		report, err := db.Verify(ctx)
		require.ErrorIs(t, err, candy.ErrCorrupt, damage)
		assert.Contains(t, report.Damage[0].Reason, reason)
	}
}
