package remote_test

import (
	"bytes"
	"context"
	"database/sql"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/cache"
	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/candy/sqldriver"
	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/remote"
	"github.com/candystore/candystore/internal/storetest"
	"github.com/candystore/candystore/list"
	"github.com/candystore/candystore/queue"
	"github.com/candystore/candystore/repo"
)

type user struct{ Name string }

// scripts use each kind of structure. What they send and get is what the fuzzer starts from.
var scripts = []func(db *candy.DB) error{
	func(db *candy.DB) error {
		return db.Update(ctx, func(tx *candy.Tx) error {
			_, _, err := db.Scan(0, 10)
			return errors.Join(err, tx.Set([]byte("k"), []byte("v")), db.Delete([]byte("j")))
		})
	},
	func(db *candy.DB) error {
		r, err := repo.Open[int, user](db, "r", nil)
		if err != nil {
			return err
		}
		_, addErr := repo.Add(ctx, r, user{"ada"})
		byName, err := repo.OpenOrder[string](ctx, r, "Name")
		if err == nil {
			_, _, err = byName.Page(ctx, repo.Range[string]{}, "", 5)
		}
		for _, allErr := range r.All(ctx) {
			err = errors.Join(err, allErr)
		}
		return errors.Join(addErr, err, db.Drop("r"))
	},
	func(db *candy.DB) error {
		q, err := queue.Open[int](db, "q", nil)
		if err != nil {
			return err
		}
		id, keyedErr := q.PushWith(ctx, 1, queue.PushOptions{Key: "k", Priority: 2})
		pushErr := q.PushAll(ctx, []int{2, 3})
		m, receiveErr := q.Receive(ctx)
		_, popErr := q.TryPopBack(ctx)
		return errors.Join(keyedErr, pushErr, receiveErr, popErr, q.Extend(ctx, m, time.Hour), q.Nack(ctx, m, time.Hour), q.Retry(ctx, id), q.Pause(ctx))
	},
	func(db *candy.DB) error {
		l, listErr := list.Open[int, int](db, "l", nil)
		c, err := cache.Open(db, "c", &cache.Options[int, int]{MaxEntries: 2, TTL: time.Hour})
		if err = errors.Join(listErr, err); err != nil {
			return err
		}
		return errors.Join(l.Set(ctx, 1, 1), l.Set(ctx, 2, 2), l.Delete(ctx, 1), c.Set(ctx, 1, 1), c.Touch(ctx, 1, time.Minute), c.Clear(ctx))
	},
	func(db *candy.DB) error {
		pool := sql.OpenDB(sqldriver.NewConnector(db))
		_, err := pool.ExecContext(ctx, `CREATE TABLE t (a TEXT UNIQUE); BEGIN; SAVEPOINT s; INSERT INTO t VALUES ('x'); ROLLBACK TO s; RELEASE s;
			INSERT INTO t VALUES ('y'); SELECT count(*) FROM t WHERE a > ''; ALTER TABLE t RENAME TO u; COMMIT`)
		return errors.Join(err, pool.Close())
	},
	func(db *candy.DB) error {
		catalog := backend.Held[backend.Store](db).Catalog(nil)
		draft, err := catalog.Draft(ctx, "d", backend.Definition{Kind: backend.MapKind})
		q, isQueue := catalog.Follow("q", backend.Definition{Kind: backend.QueueKind}).(backend.Queue)
		if err != nil || draft == nil || !isQueue {
			return err
		}
		_, tickErr := q.LastTick(ctx, "s", 1)
		id, pushErr := q.Push(ctx, backend.Push{Payloads: [][]byte{{1}, {2}}, Tick: &backend.Tick{Name: "s", Due: 2, Last: 2}})
		_, exchangeErr := q.Exchange(ctx, backend.Exchange{Acks: []backend.Delivery{{ID: 9}}, Want: 1, Lease: time.Second, MaxAttempts: 1})
		_, statusErr := q.Status(ctx)
		_, censusErr := catalog.Census(ctx, 1)
		load := catalog.Follow("c", backend.Definition{Kind: backend.CacheKind}).(backend.Cache).BeginLoad("k")
		return errors.Join(tickErr, pushErr, exchangeErr, statusErr, censusErr, backend.Discard(ctx, q, id),
			load.Set(ctx, nil, time.Hour, backend.Bounds{Bytes: 9}), draft.Set(ctx, nil, nil), catalog.Publish(ctx, draft.ID(), "d", 0))
	},
}

type recorder struct {
	net.Conn
	mu        sync.Mutex
	sent, got []byte
}

func (r *recorder) Write(b []byte) (int, error) {
	r.mu.Lock()
	r.sent = append(r.sent, b...)
	r.mu.Unlock()
	return r.Conn.Write(b)
}

func (r *recorder) Read(b []byte) (int, error) {
	n, err := r.Conn.Read(b)
	r.got = append(r.got, b[:n]...)
	return n, err
}

func record(f *testing.F, script func(*candy.DB) error) *recorder {
	r := &recorder{Conn: storetest.Must(storetest.ServeOnPipes(f, storetest.New(f).DB).Connect(ctx))(f)}
	db := storetest.DialThrough(f, func(context.Context) (net.Conn, error) { return r, nil }, nil)
	require.NoError(f, errors.Join(script(db), db.Close()))
	return r
}

// replay sends each frame once the peer has done all that it can with the last.
func replay(conn net.Conn, frames []byte) {
	go func() { _, _ = io.Copy(io.Discard, conn) }()
	for len(frames) > 0 {
		size := len(frames)
		if size >= 4 {
			size = int(min(uint64(size), 13+uint64(binary.LittleEndian.Uint32(frames))))
		}
		synctest.Wait()
		if _, err := conn.Write(frames[:size]); err != nil {
			break
		}
		frames = frames[size:]
	}
	synctest.Wait()
	_ = conn.Close()
}

// FuzzFramesToTheOwner also fails if a goroutine of the session stays, since the bubble then never ends.
func FuzzFramesToTheOwner(f *testing.F) {
	for _, script := range scripts {
		f.Add(record(f, script).sent)
	}
	f.Fuzz(func(t *testing.T, frames []byte) {
		if bytes.Contains(frames, []byte("Backup")) {
			t.Skip("it would write to a folder of the fuzzer's choice")
		}
		synctest.Test(t, func(t *testing.T) {
			log := new(storetest.Log)
			db := storetest.Must(candy.Open(":memory:", &candy.Options{Logger: log.Logger(), MaxFileSize: 64 << 10}))(t)
			defer func() { assert.NoError(t, db.Close()) }()
			pipes := storetest.ServeOnPipes(t, db)
			replay(storetest.Must(pipes.Connect(ctx))(t), frames)

			require.NoError(t, pipes.Dial(t, nil).Set([]byte("still"), []byte("serving")))
			pipes.Stop()
			require.NotContains(t, log.String(), "crashed")
			report, err := db.Verify(ctx)
			// SQL runs in the client, which is trusted to keep a table's rows in step with the definition that it sends.
			if !bytes.Contains(frames, []byte("Catalog.Create")) && !bytes.Contains(frames, []byte("Catalog.Re")) {
				require.NoError(t, err, report)
			}
		})
	})
}

// FuzzFramesToAClient asks only that the client neither panics nor hangs.
func FuzzFramesToAClient(f *testing.F) {
	for i, script := range scripts {
		f.Add(uint8(i), record(f, script).got)
	}
	f.Fuzz(func(t *testing.T, script uint8, frames []byte) {
		synctest.Test(t, func(t *testing.T) {
			conn, owner := net.Pipe()
			var group sync.WaitGroup
			defer group.Wait()
			group.Go(func() { replay(owner, frames) })
			client, err := remote.Dial(ctx, "pipe", func(context.Context) (net.Conn, error) { return conn, nil }, nil)
			if err == nil {
				db := backend.Wrap[candy.DB](client)
				_ = errors.Join(scripts[int(script)%len(scripts)](db), db.Close())
				_, err = db.Get(nil)
				assert.ErrorIs(t, err, candy.ErrClosed)
			}
		})
	})
}
