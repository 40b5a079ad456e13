package remote_test

import (
	"bytes"
	"context"
	"crypto/sha256"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/candy/sqldriver"
	"github.com/candystore/candystore/codec"
	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/remote"
	"github.com/candystore/candystore/internal/remote/frame"
	"github.com/candystore/candystore/internal/storetest"
	"github.com/candystore/candystore/queue"
)

var ctx = context.Background()

// wire is the connections of a client, which a test can break.
type wire struct {
	pipes *storetest.Pipes
	last  atomic.Pointer[faultyConn]
}

type faultyConn struct {
	net.Conn
	cutAfter atomic.Pointer[string] // the server gets a frame that has this, and the client no reply
	isDeaf   atomic.Bool
	isMute   atomic.Bool
}

func (w *wire) connect(ctx context.Context) (net.Conn, error) {
	conn, err := w.pipes.Connect(ctx)
	if err != nil {
		return nil, err
	}
	w.last.Store(&faultyConn{Conn: conn})
	return w.last.Load(), nil
}

func (c *faultyConn) Write(b []byte) (int, error) {
	if c.isMute.Load() {
		return len(b), nil
	}
	if text := c.cutAfter.Load(); text != nil && bytes.Contains(b, []byte(*text)) {
		c.isDeaf.Store(true)
		time.AfterFunc(time.Millisecond, func() { _ = c.Close() })
	}
	return c.Conn.Write(b)
}

func (c *faultyConn) Read(b []byte) (int, error) {
	for {
		if n, err := c.Conn.Read(b); err != nil || !c.isDeaf.Load() {
			return n, err
		}
	}
}

type fixture struct {
	owner  *storetest.Store
	log    *storetest.Log
	wire   *wire
	client *candy.DB
}

func served(t *testing.T, test func(*testing.T, fixture)) {
	synctest.Test(t, func(t *testing.T) {
		f := fixture{log: new(storetest.Log)}
		f.owner = storetest.With(t, candy.Options{Logger: f.log.Logger()})
		f.wire = &wire{pipes: storetest.ServeOnPipes(t, f.owner.DB)}
		f.client = storetest.DialThrough(t, f.wire.connect, nil)
		test(t, f)
	})
}

func (f fixture) queues(t *testing.T) (own, dialed *queue.Queue[int]) {
	return storetest.OpenQueue[int](t, f.owner, nil), storetest.Must(queue.Open[int](f.client, "q", nil))(t)
}

func TestAWriteWhoseResultIsLostIsInDoubtAndNotRepeated(t *testing.T) {
	served(t, func(t *testing.T, f fixture) {
		own, q := f.queues(t)
		push := func(q *queue.Queue[int]) error { _, err := q.Push(ctx, 1); return err }
		inTx := func() error { return f.client.Update(ctx, func(tx *candy.Tx) error { return push(q.WithTx(tx)) }) }
		for _, c := range []struct {
			verb    string
			call    func() error
			inDoubt bool
			pushed  int
		}{
			{"Push", func() error { return push(q) }, true, 1},
			{"Commit", inTx, true, 1},
			{"Push", inTx, false, 0},
			{"Pop", func() error { _, err := q.TryPop(ctx); return err }, false, 0},
			{"Len", func() error { _, err := q.Len(ctx); return err }, false, 0},
		} {
			before := storetest.Must(q.Len(ctx))(t)
			f.wire.last.Load().cutAfter.Store(&c.verb)
			err := c.call()
			require.ErrorIs(t, err, errs.ErrUnavailable, c.verb)
			assert.NotErrorIs(t, err, io.EOF)
			assert.Equal(t, c.inDoubt, errors.Is(err, candy.ErrUnknownOutcome), "%s: %v", c.verb, err)
			assert.Equal(t, queue.Stats{Ready: before + c.pushed}, storetest.QueueStats(t, own), c.verb)
		}
	})
}

type decoding struct {
	codec.Codec[int]
	hook func()
}

func (d decoding) Decode(b []byte, n *int) error { d.hook(); return d.Codec.Decode(b, n) }

func TestAClientThatFailsWhileItDecodesLeavesTheItem(t *testing.T) {
	served(t, func(t *testing.T, f fixture) {
		own, _ := f.queues(t)
		storetest.Must(own.Push(ctx, 7))(t)
		for _, hook := range []func(){func() { panic("oops") }, func() { _ = f.wire.last.Load().Close() }} {
			q := storetest.Must(queue.Open(f.client, "q", &queue.Options[int]{Codec: decoding{codec.Msgpack[int](), hook}}))(t)
			func() {
				defer func() { _ = recover() }()
				_, err := q.Pop(ctx)
				assert.Error(t, err)
			}()
			synctest.Wait()
			assert.Equal(t, queue.Stats{Ready: 1}, storetest.QueueStats(t, own))
		}
	})
}

func TestAStalledClientIsDroppedWithAllThatItHeld(t *testing.T) {
	served(t, func(t *testing.T, f fixture) {
		require.NoError(t, f.owner.Set([]byte("k"), []byte("old")))
		store := backend.Held[backend.Store](f.client)
		draft := storetest.Must(store.Catalog(nil).Draft(ctx, "t", backend.Definition{Kind: backend.MapKind}))(t)
		require.NoError(t, draft.Set(ctx, []byte("row"), nil))
		other := backend.Held[backend.Store](f.wire.pipes.Dial(t, nil))
		_, err := other.Catalog(nil).Draft(ctx, "u", backend.Definition{Kind: backend.MapKind})
		require.ErrorContains(t, err, "another process is importing")

		tx := storetest.Must(f.client.Begin(ctx))(t)
		require.NoError(t, tx.Set([]byte("k"), []byte("new")))
		time.Sleep(time.Hour)
		require.NoError(t, tx.Set([]byte("k"), []byte("newer")), "a client that is only idle stays")

		f.wire.last.Load().isMute.Store(true)
		time.Sleep(frame.Patience + time.Second)
		assert.Contains(t, f.log.String(), "has sent nothing")
		err = tx.Commit()
		assert.ErrorIs(t, err, errs.ErrUnavailable)
		assert.NotErrorIs(t, err, candy.ErrUnknownOutcome)
		assert.Equal(t, "old", string(storetest.Must(f.client.Get([]byte("k")))(t)))
		assert.EqualValues(t, 1, f.owner.Stats().Keys, "the draft is gone")
	})
}

func TestAStalledOwnerHoldsNoCallForLong(t *testing.T) {
	served(t, func(t *testing.T, f fixture) {
		_, q := f.queues(t)
		storetest.Must(q.Push(ctx, 0))(t)
		f.wire.last.Load().isDeaf.Store(true)
		brief, cancel := context.WithTimeout(ctx, time.Second)
		defer cancel()
		start := time.Now()
		_, err := q.Push(brief, 1)
		assert.ErrorIs(t, err, context.DeadlineExceeded)
		assert.ErrorIs(t, err, candy.ErrUnknownOutcome)
		assert.Equal(t, time.Second+frame.Grace, time.Since(start))

		_, err = f.client.Get([]byte("k"))
		assert.ErrorContains(t, err, "has sent nothing")
		assert.LessOrEqual(t, time.Since(start), frame.Patience)
		assert.Equal(t, 2, storetest.Must(q.Len(ctx))(t))
	})
}

func TestAnOrderlyStopLeavesNoWriteInDoubt(t *testing.T) {
	for range 20 {
		served(t, func(t *testing.T, f fixture) {
			own, q := f.queues(t)
			var pushed atomic.Int64
			var group sync.WaitGroup
			for range 8 {
				group.Go(func() {
					for {
						if _, err := q.Push(ctx, 1); err != nil {
							assert.ErrorIs(t, err, errs.ErrUnavailable)
							assert.NotErrorIs(t, err, candy.ErrUnknownOutcome)
							return
						}
						if pushed.Add(1) == 50 {
							group.Go(f.wire.pipes.Stop)
						}
					}
				})
			}
			group.Wait()
			assert.EqualValues(t, pushed.Load(), storetest.Must(own.Len(ctx))(t))
		})
	}
}

func TestWhatAClientMayHoldIsBounded(t *testing.T) {
	served(t, func(t *testing.T, f fixture) {
		begun, abandon := context.WithCancel(ctx)
		defer abandon()
		for range remote.MaxTransactions {
			storetest.Must(f.client.Begin(begun))(t)
		}
		_, err := f.client.Begin(ctx)
		require.ErrorIs(t, err, candy.ErrTooLarge)
		abandon()
		synctest.Wait()
		require.NoError(t, f.client.Update(ctx, func(*candy.Tx) error { return nil }))

		for range remote.MaxSessions - 1 {
			f.wire.pipes.Dial(t, nil)
		}
		_, err = remote.Dial(ctx, "pipe", f.wire.pipes.Connect, nil)
		require.ErrorContains(t, err, "the owner serves 64 at a time")
		require.NoError(t, f.client.Close())
		synctest.Wait()
		f.wire.pipes.Dial(t, nil)
	})
}

func TestThousandsOfWaitingCallsShareOneConnection(t *testing.T) {
	served(t, func(t *testing.T, f fixture) {
		_, q := f.queues(t)
		var sum atomic.Int64
		var group sync.WaitGroup
		for range 2000 {
			group.Go(func() { sum.Add(int64(storetest.Must(q.Pop(ctx))(t))) })
		}
		synctest.Wait()
		for i := range 2000 {
			storetest.Must(q.Push(ctx, i))(t)
			synctest.Wait()
		}
		group.Wait()
		assert.EqualValues(t, 1999*1000, sum.Load())
	})
}

func TestGarbageEndsOnlyItsOwnConnection(t *testing.T) {
	hello := []byte{0, 0, 0, 0, byte(frame.Hello), remote.Version, 0, 0, 0, 0, 0, 0, 0}
	for cause, sent := range map[string][]byte{
		"has not answered":  nil,
		"malformed":         []byte("GET / HTTP/1.1\r\n\r\n"),
		"4294967295 bytes":  append(hello, 0xff, 0xff, 0xff, 0xff, byte(frame.Call), 1, 0, 0, 0, 0, 0, 0, 0),
		"has sent nothing":  append(hello, 0, 0, 0, 0x10, byte(frame.Call), 1, 0, 0, 0, 0, 0, 0, 0),
		"speaks protocol 9": {0, 0, 0, 0, byte(frame.Hello), 9, 0, 0, 0, 0, 0, 0, 0},
	} {
		served(t, func(t *testing.T, f fixture) {
			conn, before := storetest.Must(f.wire.pipes.Connect(ctx))(t), storetest.Heap()
			go func() { _, _ = conn.Write(sent) }()
			go func() { _, _ = io.Copy(io.Discard, conn) }()
			synctest.Wait()
			assert.Less(t, storetest.Heap()-before, int64(64<<20), "a size alone takes no memory")
			time.Sleep(frame.Patience + time.Second)
			assert.Contains(t, f.log.String(), cause)
			assert.NoError(t, f.client.Set([]byte("k"), nil))
		})
	}
}

func TestAnOwnerOfAnotherReleaseIsNamed(t *testing.T) {
	client, server := net.Pipe()
	go func() {
		conn := frame.NewConn(server)
		defer conn.Close()
		_, _ = conn.Read(0)
		_ = conn.Write(ctx, frame.Hello, 9, frame.NewBuffer())
	}()
	_, err := remote.Dial(ctx, "pipe", func(context.Context) (net.Conn, error) { return client, nil }, nil)
	assert.ErrorIs(t, err, candy.ErrVersion)
	assert.ErrorContains(t, err, "owner speaks protocol 9")
}

func TestTheProtocolChangesOnlyWithItsVersion(t *testing.T) {
	known := map[int]string{1: "fce54d441551d15a"}
	assert.Equal(t, known[remote.Version], fmt.Sprintf("%.8x", sha256.Sum256(fmt.Append(nil, remote.Shapes()))),
		"a verb or one of its types has changed: if the last version is released, raise it")
}

func TestATransactionWithAnUnansweredCallCannotCommit(t *testing.T) {
	served(t, func(t *testing.T, f fixture) {
		own, q := f.queues(t)
		storetest.Must(q.Push(ctx, 0))(t)
		tx := storetest.Must(f.client.Begin(ctx))(t)
		brief, cancel := context.WithTimeout(ctx, time.Second)
		defer cancel()
		f.wire.last.Load().isDeaf.Store(true)
		_, err := q.WithTx(tx).Push(brief, 1)
		require.ErrorIs(t, err, context.DeadlineExceeded)
		f.wire.last.Load().isDeaf.Store(false)
		assert.ErrorContains(t, tx.Commit(), "got no answer")
		assert.Equal(t, 1, storetest.Must(own.Len(ctx))(t))
	})
}

func TestAReceiveThatIsCutOffUsesNoAttempt(t *testing.T) {
	served(t, func(t *testing.T, f fixture) {
		own, q := f.queues(t)
		storetest.Must(own.Push(ctx, 1))(t)
		f.wire.last.Load().cutAfter.Store(new("Receive"))
		_, err := q.Receive(ctx)
		require.ErrorIs(t, err, errs.ErrUnavailable)
		synctest.Wait()
		assert.Zero(t, storetest.Must(own.Peek(ctx))(t).Attempt)
	})
}

func TestASnoozeInDoubtIsNotSentAgain(t *testing.T) {
	served(t, func(t *testing.T, f fixture) {
		own, q := f.queues(t)
		storetest.Must(own.Push(ctx, 1))(t)
		f.wire.last.Load().cutAfter.Store(new("Nack"))
		working, stop := context.WithTimeout(ctx, 5*time.Second)
		defer stop()
		calls := 0
		require.NoError(t, q.Work(working, 1, func(context.Context, queue.Message[int]) error {
			calls++
			go func() { _, _ = own.Receive(working) }()
			synctest.Wait()
			return queue.Snooze(0)
		}))
		assert.Equal(t, 1, calls, "the owner's Receive has it")
	})
}

func TestAStatementWhoseSyncIsCutOffIsInDoubt(t *testing.T) {
	served(t, func(t *testing.T, f fixture) {
		pool := sql.OpenDB(sqldriver.NewConnector(f.client))
		defer func() { assert.NoError(t, pool.Close()) }()
		storetest.Must(pool.ExecContext(ctx, "CREATE TABLE t (n); PRAGMA synchronous = FULL"))(t)
		f.wire.last.Load().cutAfter.Store(new("Sync"))
		_, err := pool.ExecContext(ctx, "INSERT INTO t VALUES (1)")
		assert.ErrorIs(t, err, candy.ErrUnknownOutcome)
	})
}

func TestCloseSyncsAlsoAfterTheConnectionBroke(t *testing.T) {
	served(t, func(t *testing.T, f fixture) {
		require.NoError(t, errors.Join(f.client.Set([]byte("k"), nil), f.wire.last.Load().Close()))
		before := f.owner.Stats().Syncs
		require.NoError(t, f.client.Close())
		assert.Greater(t, f.owner.Stats().Syncs, before)
	})
}

func TestCloseIsNoErrorWhileTheOwnerStops(t *testing.T) {
	for range 300 {
		served(t, func(t *testing.T, f fixture) {
			require.NoError(t, f.client.Set([]byte("k"), nil))
			go f.wire.pipes.Stop()
			require.NoError(t, f.client.Close())
		})
	}
}
