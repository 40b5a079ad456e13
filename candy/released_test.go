package candy_test

import (
	"context"
	"database/sql"
	"errors"
	"maps"
	"os"
	"os/exec"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/candy/sqldriver"
	"github.com/candystore/candystore/internal/storetest"
	"github.com/candystore/candystore/queue"
	"github.com/candystore/candystore/repo"
)

// released runs the command of the last release, which .ci/compatibility builds.
func released(t *testing.T, args ...string) (string, error) {
	command := os.Getenv("CANDY_RELEASED")
	if command == "" {
		t.Skip("CANDY_RELEASED does not name the candy command of the last release")
	}
	output, err := exec.CommandContext(t.Context(), command, args...).CombinedOutput()
	return string(output), err
}

func TestTheLastReleaseSharesAStoreThatUsesNothingNew(t *testing.T) {
	dir := t.TempDir()
	storetest.Must(released(t, "sql", dir, "CREATE TABLE t (id INTEGER PRIMARY KEY, n INTEGER); INSERT INTO t VALUES (1, 10)"))(t)

	type row struct{ N int }
	db := open(t, dir, nil)
	rows := storetest.Must(repo.Open[int, row](db, "t", nil))(t)
	assert.Equal(t, row{10}, storetest.Must(rows.Get(t.Context(), 1))(t))
	output, err := released(t, "ls", dir)
	require.Error(t, err)
	assert.Contains(t, output, "in use")
	require.NoError(t, errors.Join(rows.Set(t.Context(), 2, row{32}), db.Compact(t.Context()), db.Close()))

	storetest.Must(released(t, "verify", dir))(t)
	assert.Contains(t, storetest.Must(released(t, "sql", dir, "SELECT SUM(n) FROM t"))(t), "42")
}

func TestTheLastReleaseRefusesAKeyedStoreAndLeavesItWhole(t *testing.T) {
	dir := t.TempDir()
	db := openKeyed(t, dir)
	fill(t, db, 100)
	require.NoError(t, db.Close())
	for _, args := range [][]string{{"sql", dir, "CREATE TABLE t (a)"}, {"compact", dir}, {"repair", dir, t.TempDir()}} {
		output, err := released(t, args...)
		require.Error(t, err)
		assert.Contains(t, output, "version 2")
	}
	assert.Len(t, contents(t, open(t, dir, nil)), 100)
}

func TestTheLastReleaseRefusesAnIndexedStoreAndLeavesItWhole(t *testing.T) {
	for _, how := range storetest.Restarts {
		s := storetest.New(t)
		require.NoError(t, s.Set(b("older"), b("than any index")))
		foundClub(t, s.DB)
		storetest.Embedded{}.Stop(t, s, how)
		before := filesIn(t, s.Dir)
		for _, args := range [][]string{
			{"sql", s.Dir, "INSERT INTO members VALUES (9, 'ada', '')"},
			{"set", s.Dir, "members", "9", `{"Email": "ada", "Note": ""}`},
			{"del", s.Dir, "members", "1"},
			{"ls", s.Dir},
			{"compact", s.Dir},
			{"repair", s.Dir, t.TempDir()},
		} {
			output, err := released(t, args...)
			require.Error(t, err, "%s, %q", how, args)
			assert.Contains(t, output, "version 2", "%s, %q", how, args)
		}
		after := filesIn(t, s.Dir)
		delete(before, "candy.lock")
		delete(after, "candy.lock")
		assert.True(t, maps.Equal(before, after), how)
		requireClub(t, s.Dir)
	}
}

func TestTheLastReleaseSharesAStoreThatHasOnlySequences(t *testing.T) {
	dir, backup, repaired := t.TempDir(), t.TempDir(), t.TempDir()
	db := open(t, dir, nil)
	r, pool := storetest.OpenRepo[int, member](t, db, "members"), sql.OpenDB(sqldriver.NewConnector(db))
	join(t, r, "ada")
	storetest.Must(pool.ExecContext(t.Context(), `CREATE TABLE t (n INTEGER); INSERT INTO t VALUES (40), (2)`))(t)
	require.NoError(t, errors.Join(pool.Close(), db.Close()))

	assert.Contains(t, storetest.Must(released(t, "sql", dir, "SELECT SUM(n) FROM t"))(t), "42")
	for _, args := range [][]string{
		{"sql", dir, "INSERT INTO members (Email, Note) VALUES ('grace', ''); DROP TABLE t"},
		{"compact", dir},
		{"verify", dir},
		{"backup", dir, backup},
		{"repair", dir, repaired},
	} {
		output, err := released(t, args...)
		require.NoError(t, err, output)
	}
	for _, dir := range []string{dir, backup, repaired} {
		db := open(t, dir, nil)
		assert.Equal(t, []candy.Structure{{Name: "members", Kind: "repo", Len: 2}}, storetest.Collect(t, db.Structures()))
		assert.Equal(t, 3, join(t, storetest.OpenRepo[int, member](t, db, "members"), "new"), "Add passes the key that the release took")
		assert.NoError(t, errorOf(db.Verify(t.Context())))
	}
}

// runSQL runs a script on a store, and closes that.
func runSQL(t *testing.T, dsn, script string) {
	pool := storetest.Must(sql.Open("candy", dsn))(t)
	require.NoError(t, errors.Join(errorOf(pool.ExecContext(t.Context(), script)), pool.Close()))
}

func TestTheLastReleaseSharesTablesThatUseOnlyItsGrammar(t *testing.T) {
	dir := t.TempDir()
	runSQL(t, dir, `CREATE TABLE t (name VARCHAR(9) NOT NULL, n INTEGER NOT NULL, at DATETIME, PRIMARY KEY (name)); CREATE TABLE u (n INTEGER);
		INSERT INTO u VALUES (20), (20); INSERT INTO t (name, n) SELECT 'a', sum(n) FROM u RETURNING n`)
	storetest.Must(released(t, "sql", dir, "INSERT INTO t VALUES ('b', 2, NULL)"))(t)
	assert.Contains(t, storetest.Must(released(t, "sql", dir, "SELECT SUM(n) FROM t"))(t), "42")
	require.Error(t, errorOf(released(t, "sql", dir, "INSERT INTO t VALUES ('c', NULL, NULL)")))
	storetest.Must(released(t, "verify", dir))(t)
}

func TestTheLastReleaseRefusesAStoreWithRulesThatItWouldBreak(t *testing.T) {
	for _, c := range []struct{ options, script string }{
		{"", "CREATE TABLE t (a INTEGER UNIQUE)"},
		{"", "CREATE TABLE t (a INTEGER CHECK (a > 0))"},
		{"", "CREATE TABLE t (a INTEGER DEFAULT 1)"},
		{"", "CREATE TABLE t (a INTEGER PRIMARY KEY, b INTEGER REFERENCES t)"},
		{"", "CREATE TABLE t (a INTEGER, b INTEGER, PRIMARY KEY (a, b))"},
		{"", "CREATE TABLE t (a TEXT COLLATE NOCASE)"},
		{"", "CREATE TABLE t (a INTEGER); CREATE INDEX i ON t (a)"},
		{"", "CREATE TABLE t (b INTEGER); ALTER TABLE t RENAME b TO a"},
		{"", "CREATE VIEW t AS SELECT 1 AS a"},
		{"?sqlite=true", "CREATE TABLE t (a INTEGER)"},
	} {
		dir := t.TempDir()
		runSQL(t, dir+c.options, c.script)
		output, err := released(t, "sql", dir, "INSERT INTO t (a) VALUES (0)")
		require.Error(t, err, c.script)
		assert.Contains(t, output, "version 2", c.script)
		runSQL(t, dir, "SELECT a FROM t")
	}
}

func TestTheLastReleaseSharesAQueueThatHasOnlyErrors(t *testing.T) {
	dir := t.TempDir()
	db := open(t, dir, nil)
	q := storetest.Must(queue.Open[int](db, "jobs", nil))(t)
	working, stop := context.WithCancel(t.Context())
	defer stop()
	require.NoError(t, q.PushAll(t.Context(), []int{0, 1, 2}))
	require.NoError(t, q.WorkWith(working, queue.WorkOptions{Backoff: func(int, error) time.Duration { return time.Hour }}, func(_ context.Context, m queue.Message[int]) error {
		if m.Value == 2 {
			stop()
		}
		return []error{errors.New("later"), queue.Permanent(errors.New("never")), errors.New("stopped")}[m.Value]
	}))
	require.NoError(t, errors.Join(q.Resume(t.Context()), db.Close()))

	for _, args := range [][]string{{"verify", dir}, {"compact", dir}, {"export", dir, "jobs"}} {
		output, err := released(t, args...)
		require.NoError(t, err, output)
	}
	q = storetest.Must(queue.Open[int](open(t, dir, nil), "jobs", nil))(t)
	assert.Equal(t, queue.Stats{Ready: 1, Delayed: 1, Dead: 1}, storetest.QueueStats(t, q))
	assert.Equal(t, "never", storetest.Collect(t, q.Items(t.Context(), queue.StateDead))[0].LastError)
}

func TestTheLastReleaseRefusesAQueueThatItWouldBreak(t *testing.T) {
	ctx := t.Context()
	for name, use := range map[string]func(*queue.Queue[int]) error{
		"key":      func(q *queue.Queue[int]) error { return errorOf(q.PushWith(ctx, 1, queue.PushOptions{Key: "k"})) },
		"priority": func(q *queue.Queue[int]) error { return errorOf(q.PushWith(ctx, 1, queue.PushOptions{Priority: 1})) },
		"pause":    func(q *queue.Queue[int]) error { return q.Pause(ctx) },
		"schedule": func(q *queue.Queue[int]) error {
			repeating, stop := context.WithCancel(ctx)
			defer stop()
			go func() { _, _ = q.Pop(ctx); stop() }()
			return q.Repeat(repeating, "often", queue.Every(time.Millisecond), 1)
		},
	} {
		dir := t.TempDir()
		db := open(t, dir, nil)
		require.NoError(t, errors.Join(use(storetest.Must(queue.Open[int](db, "jobs", nil))(t)), db.Close()))
		output, err := released(t, "compact", dir)
		require.Error(t, err, name)
		assert.Contains(t, output, "version 2", name)
	}
}
