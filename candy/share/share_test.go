//go:build unix

package share_test

import (
	"bufio"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/candy/share"
	"github.com/candystore/candystore/candy/sqldriver"
	"github.com/candystore/candystore/internal/storetest"
	"github.com/candystore/candystore/queue"
)

var ctx = context.Background()

// roleEnv makes the test binary the owner or a client of the folder in its argument.
const roleEnv = "CANDY_TEST_ROLE"

func TestMain(m *testing.M) {
	switch os.Getenv(roleEnv) {
	case "owner":
		db, err := candy.Open(os.Args[len(os.Args)-1], &candy.Options{LockTimeout: time.Minute})
		if err == nil {
			err = share.Serve(ctx, db)
		}
		fmt.Println(err)
	case "client":
		fmt.Println(holdTransaction(os.Args[len(os.Args)-1]))
		time.Sleep(time.Minute)
	default:
		goleak.VerifyTestMain(m)
	}
}

func holdTransaction(dir string) error {
	db, err := share.Dial(ctx, dir)
	if err != nil {
		return err
	}
	tx, err := db.Begin(ctx)
	if err != nil {
		return err
	}
	return tx.Set([]byte("k"), []byte("uncommitted"))
}

func child(t *testing.T, role, dir string) *exec.Cmd {
	cmd := storetest.Self(t, dir)
	cmd.Env = append(os.Environ(), roleEnv+"="+role)
	return cmd
}

func start(t *testing.T, cmd *exec.Cmd) (output *bufio.Reader, kill func()) {
	output = bufio.NewReader(storetest.Must(cmd.StdoutPipe())(t))
	require.NoError(t, cmd.Start())
	kill = sync.OnceFunc(func() { _, _ = cmd.Process.Kill(), cmd.Wait() })
	t.Cleanup(kill)
	return output, kill
}

func dial(t *testing.T, dir string) *candy.DB {
	db := storetest.Must(share.Dial(ctx, dir))(t)
	t.Cleanup(func() { assert.NoError(t, db.Close()) })
	return db
}

func TestTheSocketIsPrivateAndGoesWithItsServer(t *testing.T) {
	defer syscall.Umask(syscall.Umask(0))
	dir := filepath.Join(t.TempDir(), strings.Repeat("long", 50), strings.Repeat("path", 50))
	db, path := storetest.Must(candy.Open(dir, nil))(t), filepath.Join(dir, "candy.sock")
	_, err := share.Dial(ctx, dir)
	require.ErrorContains(t, err, "no process serves it")

	stop := storetest.Serve(t, db, dir)
	assert.Equal(t, fs.ModeSocket|0o600, storetest.Must(os.Lstat(path))(t).Mode())
	assert.ErrorIs(t, share.Serve(ctx, db), candy.ErrExists)
	client := dial(t, dir)
	require.NoError(t, client.Set([]byte("k"), []byte("v")))
	assert.ErrorIs(t, share.Serve(ctx, client), errors.ErrUnsupported)
	stop()
	assert.NoFileExists(t, path)

	done := make(chan error)
	go func() { done <- share.Serve(ctx, db) }()
	storetest.AwaitServer(t, dir)
	assert.Equal(t, "v", string(storetest.Must(client.Get([]byte("k")))(t)))
	require.NoError(t, db.Close())
	assert.NoFileExists(t, path, "the next owner must find none")
	assert.ErrorIs(t, <-done, candy.ErrClosed)
	assert.ErrorIs(t, share.Serve(ctx, db), candy.ErrClosed)
}

func TestServeRefusesWhatItCannotServe(t *testing.T) {
	memory := storetest.Must(candy.Open(":memory:", nil))(t)
	assert.ErrorIs(t, share.Serve(ctx, memory), errors.ErrUnsupported)
	assert.NoError(t, memory.Close())
	assert.ErrorIs(t, share.Serve(ctx, nil), fs.ErrInvalid)

	s := storetest.New(t)
	path := filepath.Join(s.Dir, "candy.sock")
	require.NoError(t, os.WriteFile(path, []byte("mine"), 0o600))
	assert.ErrorContains(t, share.Serve(ctx, s.DB), "is no socket")
	assert.Equal(t, "mine", string(storetest.Must(os.ReadFile(path))(t)))
}

func TestTheSocketIsInTheFolderThatWasLocked(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux can bind a socket through a folder's descriptor")
	}
	s, moved := storetest.New(t), filepath.Join(t.TempDir(), "moved")
	require.NoError(t, errors.Join(os.Rename(s.Dir, moved), os.Mkdir(s.Dir, 0o700)))
	storetest.Serve(t, s.DB, moved)
	assert.Empty(t, storetest.Must(os.ReadDir(s.Dir))(t))
}

func TestOnlyTheStoresOwnerAndRootGetIn(t *testing.T) {
	if os.Geteuid() != 0 || runtime.GOOS != "linux" || storetest.IsForeign() {
		t.Skip("it takes root on Linux to be other users")
	}
	const owner, stranger = 4001, 4002
	top := t.TempDir()
	dir, binary := filepath.Join(top, "store"), filepath.Join(top, "client")
	require.NoError(t, errors.Join(os.Chmod(filepath.Dir(top), 0o755), os.Chmod(top, 0o755), os.Mkdir(dir, 0o755), os.Chown(dir, owner, owner)))
	require.NoError(t, os.WriteFile(binary, storetest.Must(os.ReadFile(storetest.Must(os.Executable())(t)))(t), 0o755))
	log := new(storetest.Log)
	db := storetest.Must(candy.Open(dir, &candy.Options{Logger: log.Logger()}))(t)
	defer func() { assert.NoError(t, db.Close()) }()
	storetest.Serve(t, db, dir)

	as := func(user uint32) string {
		cmd := child(t, "client", dir)
		cmd.Path, cmd.Dir, cmd.SysProcAttr = binary, top, &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: user, Gid: owner}}
		output, _ := start(t, cmd)
		return storetest.Must(output.ReadString('\n'))(t)
	}
	assert.Equal(t, "<nil>\n", as(owner))
	assert.Contains(t, as(stranger), "permission denied")
	require.NoError(t, os.Chmod(filepath.Join(dir, "candy.sock"), 0o666))
	assert.Contains(t, as(stranger), "unavailable")
	assert.Eventually(t, func() bool { return strings.Contains(log.String(), "user 4002 does not own the store") }, time.Minute, time.Millisecond)
}

func TestAKilledClientLeavesNothingBehind(t *testing.T) {
	s := storetest.New(t)
	stop := storetest.Serve(t, s.DB, s.Dir)
	for range 70 { // more than are served at a time
		output, kill := start(t, child(t, "client", s.Dir))
		require.Equal(t, "<nil>\n", storetest.Must(output.ReadString('\n'))(t))
		kill()
	}
	stop()
	assert.Zero(t, storetest.Must(s.Len())(t))
}

func TestOpenWaitsForTheLockAndNamesItsHolder(t *testing.T) {
	dir := t.TempDir()
	owner := child(t, "owner", dir)
	_, kill := start(t, owner)
	storetest.AwaitServer(t, dir)
	_, err := candy.Open(dir, &candy.Options{LockTimeout: 20 * time.Millisecond})
	require.ErrorIs(t, err, candy.ErrLocked)
	assert.ErrorContains(t, err, "after a wait of 20ms")
	if runtime.GOOS == "linux" && strings.Contains(string(storetest.Must(os.ReadFile("/proc/locks"))(t)), fmt.Sprintf(" %d ", owner.Process.Pid)) {
		assert.ErrorContains(t, err, fmt.Sprintf("in use by process %d (", owner.Process.Pid))
	}

	time.AfterFunc(20*time.Millisecond, kill)
	_, opts, err := candy.ParseDSN(dir + "?lock_timeout=1m")
	require.NoError(t, err)
	require.NoError(t, storetest.Must(candy.Open(dir, opts))(t).Close())
	_, err = candy.Open(dir, &candy.Options{LockTimeout: -1})
	assert.ErrorIs(t, err, fs.ErrInvalid)
}

func TestAClientsWorkersOutliveOwnersThatAreKilled(t *testing.T) {
	const jobs = 900
	dir := t.TempDir()
	_, kill := start(t, child(t, "owner", dir))
	storetest.AwaitServer(t, dir)
	db := dial(t, dir)
	q, counts := storetest.Must(queue.Open(db, "jobs", &queue.Options[int]{MaxAttempts: -1}))(t), storetest.OpenRepo[int, int](t, db, "counts")
	pool := sql.OpenDB(sqldriver.NewConnector(db))
	defer func() { assert.NoError(t, pool.Close()) }()
	tally := storetest.Must(pool.PrepareContext(ctx, "SELECT count(*), coalesce(max(_value), 1) FROM counts"))(t)
	defer func() { assert.NoError(t, tally.Close()) }()
	require.NoError(t, q.PushAll(ctx, storetest.Numbers(0, jobs)))

	working, stop := context.WithCancel(ctx)
	defer stop()
	done := make(chan error)
	go func() {
		done <- q.Work(working, 4, func(ctx context.Context, m queue.Message[int]) error {
			return db.Update(ctx, func(tx *candy.Tx) error {
				_, err := counts.WithTx(tx).Update(ctx, m.Value, func(n int, _ bool) (int, error) { return n + 1, nil })
				return errors.Join(err, q.WithTx(tx).Ack(ctx, m))
			})
		})
	}()
	for _, goal := range []int{jobs / 3, 2 * jobs / 3, jobs} {
		for counted, most := 0, 0; counted < goal; time.Sleep(time.Millisecond) {
			require.NoError(t, tally.QueryRowContext(ctx).Scan(&counted, &most))
			require.Equal(t, 1, most)
		}
		kill() // Its socket stays, and is stale.
		_, err := q.Len(ctx)
		require.ErrorContains(t, err, "unavailable")
		_, kill = start(t, child(t, "owner", dir))
		storetest.AwaitServer(t, dir)
	}
	stop()
	require.NoError(t, <-done)
	assert.Zero(t, storetest.QueueStats(t, q))
}

func TestSQLAndTheRawCallsWorkThroughTheSocket(t *testing.T) {
	s := storetest.New(t)
	storetest.Serve(t, s.DB, s.Dir)
	db := dial(t, s.Dir)
	pool := sql.OpenDB(sqldriver.NewConnectorWith(db, sqldriver.Options{SQLite: true}))
	defer func() { assert.NoError(t, pool.Close()) }()
	storetest.Must(pool.ExecContext(ctx, `CREATE TABLE t (id INTEGER PRIMARY KEY, name TEXT UNIQUE); INSERT INTO t (name) VALUES ('a'), ('b');
		BEGIN; SAVEPOINT s; DELETE FROM t; ROLLBACK TO s; ALTER TABLE t ADD n DEFAULT 2; CREATE INDEX i ON t (n); COMMIT`))(t)
	_, err := pool.ExecContext(ctx, "INSERT INTO t (name) VALUES ('c'), ('a')")
	assert.ErrorContains(t, err, "UNIQUE constraint failed: t.name")
	var sum int
	require.NoError(t, pool.QueryRowContext(ctx, "SELECT sum(n) FROM t WHERE n > 0").Scan(&sum))
	assert.Equal(t, 4, sum)

	key := []byte("k")
	require.NoError(t, db.Update(ctx, func(tx *candy.Tx) error { return errors.Join(tx.Set(key, nil), tx.Delete([]byte("none"))) }))
	assert.Equal(t, []byte{}, storetest.Must(db.Get(key))(t))
	assert.True(t, storetest.Must(db.CompareAndSwap(key, nil, []byte("v")))(t) && storetest.Must(db.Has(key))(t))
	assert.Equal(t, []candy.Entry{{Key: key, Value: []byte("v")}}, storetest.Collect(t, db.All()))
	assert.Equal(t, "v", string(storetest.Must(db.Take(key))(t)))
	_, err = db.Get(key)
	assert.ErrorIs(t, err, candy.ErrNotFound)
	assert.ErrorIs(t, db.Set(make([]byte, 1<<20), nil), candy.ErrTooLarge)

	t.Chdir(t.TempDir())
	require.NoError(t, errors.Join(db.Sync(), db.Checkpoint(), db.Compact(ctx), db.Backup(ctx, "copy")))
	assert.ErrorIs(t, db.Backup(ctx, "copy"), candy.ErrExists)
	assert.Equal(t, s.Stats().Keys, db.Stats().Keys)
}

func TestARunningJobOutlastsTheOwnersRestartOrIsToldToStop(t *testing.T) {
	for _, attempts := range []int{3, 1} {
		s := storetest.New(t)
		storetest.Serve(t, s.DB, s.Dir)
		q := storetest.Must(queue.Open(dial(t, s.Dir), "q", &queue.Options[int]{MaxAttempts: attempts, Lease: time.Hour}))(t)
		working, stop := context.WithCancel(ctx)
		began, finish, done := make(chan context.Context, 8), make(chan struct{}), make(chan error)
		go func() {
			done <- q.Work(working, 4, func(ctx context.Context, m queue.Message[int]) error {
				if began <- ctx; m.Value == 1 {
					<-finish
				}
				return nil
			})
		}()
		storetest.Must(q.Push(ctx, 1))(t)
		first := <-began
		s.Restart(storetest.Clean)
		storetest.Serve(t, s.DB, s.Dir)
		own := storetest.OpenQueue[int](t, s, nil)
		storetest.Must(own.Push(ctx, 2))(t)
		<-began // The pool is back.
		assert.Equal(t, attempts == 1, first.Err() != nil, "on its last attempt it has died with the restart")
		close(finish)
		require.Eventually(t, func() bool { return storetest.QueueStats(t, own).InFlight == 0 }, time.Minute, time.Millisecond)
		stop()
		require.NoError(t, <-done)
		assert.Empty(t, began, "no job has run twice")
	}
}
