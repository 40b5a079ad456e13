package session

import (
	"cmp"
	"context"
	"hash/maphash"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
)

// Mode is what sort of transaction a session is.
type Mode int

// The modes.
const (
	// Lone has one statement, which needs no transaction around it. A lost answer is no matter.
	Lone Mode = iota
	// Read sees one moment.
	Read
	// Write sees the newest rows in each statement, whatever the server's default is.
	Write
	// Preview is Write, but is rolled back.
	Preview
)

// Session is one transaction. Its statements are queued, and sent together by Flush or at its end.
// After an error it ignores the rest, and gives that error from then on.
type Session struct {
	pool *Pool
	mode Mode
	conn *pgxpool.Conn

	ctx, io context.Context // the caller's, and that which cuts the connection

	queued      []call
	size        int // of their parameters
	record      *maphash.Hash
	afterCommit []func()
	err         error

	hasBegun, isSteered, isTimed, hasFlushed bool
}

// call is a statement that is queued.
type call struct {
	*statement
	parameters
	each      func(*Row)
	record    *maphash.Hash
	toPrepare bool
}

// How long an answer is still awaited once the caller's context has ended. Giving up costs
// the connection, and leaves a write in doubt.
const (
	readGrace  = 50 * time.Millisecond
	writeGrace = time.Second
)

// maxQueued is how many bytes of parameters are held back.
const maxQueued = 8 << 20

// connect makes the session ready for a call under ctx, after which done must be called.
func (s *Session) connect(ctx context.Context, from *pgxpool.Pool) (done func(), err error) {
	io, cut := context.WithCancel(s.pool.cutting)
	grace := readGrace
	if s.mode == Write {
		grace = writeGrace
	}
	var isDecided atomic.Bool // by the first of the connection and the end of ctx
	isDecided.Store(s.conn != nil)
	stop := context.AfterFunc(ctx, func() {
		if isDecided.Swap(true) {
			time.AfterFunc(grace, cut)
		} else {
			cut()
		}
	})
	if s.ctx, s.io = ctx, io; s.conn == nil {
		if s.conn, err = s.pool.acquire(ctx, io, from); err == nil && isDecided.Swap(true) {
			err = ctx.Err()
		}
	}
	return func() { stop(); cut() }, err
}

func (s *Session) run(ctx context.Context, fn func(*Session) error) error {
	done, err := s.connect(ctx, s.pool.calls)
	defer done()
	defer s.release()
	if err != nil {
		return err
	}
	if err := fn(s); err != nil {
		return cmp.Or(s.Flush(), err) // A statement that fails may be why fn did.
	}
	if s.hasBegun && s.mode == Preview {
		s.queue(nil, rollback)
	} else if s.hasBegun {
		s.queue(nil, commit)
	}
	return s.send(s.mode == Write)
}

// release gives the connection back. The pool closes one that is still in a transaction.
func (s *Session) release() {
	if s.conn == nil {
		return
	}
	if conn := s.conn.Conn().PgConn(); !conn.IsClosed() && conn.TxStatus() != 'I' {
		ctx, cancel := context.WithTimeout(s.pool.cutting, writeGrace)
		defer cancel()
		_ = conn.Exec(ctx, string(rollback)).Close()
	}
	s.conn.Release()
	s.conn = nil
}

// CanLock reports whether the transaction may take row locks.
func (s *Session) CanLock() bool { return s.mode >= Write }

// AfterCommit has fn run if a Write commits, once its connection is free.
func (s *Session) AfterCommit(fn func()) { s.afterCommit = append(s.afterCommit, fn) }

// Record adds to a hash all that is read of the statements queued from now on. Nil ends that.
func (s *Session) Record(hash *maphash.Hash) { s.record = hash }

// CommitLazily lets the commit return before it is durable. Any later one that waits covers it too.
func (s *Session) CommitLazily() { s.Exec(commitLazily) }

// Exec queues a statement. The arguments must stay as they are until it is sent.
func (s *Session) Exec(sql SQL, args ...any) { s.Query(nil, sql, args...) }

// Query is Exec, and has each called for the rows of the result when that arrives.
func (s *Session) Query(each func(*Row), sql SQL, args ...any) {
	if !s.hasBegun && (s.mode != Lone || s.pool.OwnClock) {
		s.begin()
	}
	if !s.isSteered && s.conn.Conn().PgConn().CustomData()[steeredKey] != true {
		s.queue(nil, steer, true)
	}
	s.isSteered = true
	if s.queue(each, sql, args...); s.size > maxQueued && s.hasBegun {
		_ = s.Flush() // It is given again at the end.
	}
}

func (s *Session) begin() {
	if s.hasBegun = true; s.mode == Read {
		s.queue(nil, beginRead)
	} else {
		s.queue(nil, beginWrite)
	}
	if s.mode == Write && s.pool.SyncCommits {
		s.queue(nil, commitDurably)
	}
	if s.pool.OwnClock {
		s.queue(nil, setClock, time.Now().UnixNano())
	}
}

func (s *Session) queue(each func(*Row), sql SQL, args ...any) {
	if s.err == nil {
		c := call{statement: s.pool.statement(sql), parameters: encode(args), each: each, record: s.record}
		s.queued, s.size = append(s.queued, c), s.size+c.size
	}
}

// Flush sends what is queued, and reads the results.
func (s *Session) Flush() error {
	if s.hasBegun && s.CanLock() && !s.isTimed {
		s.isTimed = true
		s.queue(nil, limitIdleness)
	}
	return s.send(false)
}

// send makes one round trip.
func (s *Session) send(commits bool) error {
	calls := s.queued
	if s.queued, s.size = nil, 0; s.err != nil || len(calls) == 0 {
		return s.err
	}
	if s.err = s.ctx.Err(); s.err != nil {
		return s.err
	}
	conn := s.conn.Conn().PgConn()
	pipeline, prepared := conn.StartPipeline(s.io), preparedOn(conn)
	for i := range calls {
		c := &calls[i]
		if !s.pool.prepares.Load() {
			pipeline.SendQueryParams(c.text, c.values, c.types, binaryFormat, binaryFormat)
			continue
		}
		if c.toPrepare = !prepared[c.name]; c.toPrepare {
			prepared[c.name] = true
			pipeline.SendPrepare(c.name, c.text, c.types)
		}
		pipeline.SendQueryPrepared(c.name, c.values, binaryFormat, binaryFormat)
	}
	err := pipeline.Sync()
	for err == nil && len(calls) > 0 {
		if err = calls[0].receive(pipeline); err == nil {
			calls = calls[1:]
		}
	}
	_ = pipeline.Close() // If only this fails, the answers count, and the pool drops the connection.
	for _, c := range calls {
		if c.toPrepare {
			delete(prepared, c.name)
		}
	}
	if err == nil && commits {
		err = s.io.Err() // If a commit is cancelled while it waits for a standby, the server reports success.
	}
	if err != nil {
		s.err = s.explain(err, commits, len(calls) > 1)
	}
	s.hasFlushed = s.hasFlushed || err == nil
	return s.err
}

func (c *call) receive(pipeline *pgconn.Pipeline) error {
	if c.toPrepare {
		if _, err := pipeline.GetResults(); err != nil {
			return err
		}
		c.toPrepare = false
	}
	result, err := pipeline.GetResults()
	if err != nil {
		return err
	}
	rows, row := result.(*pgconn.ResultReader), new(Row)
	for c.each != nil && rows.NextRow() {
		*row = Row{rows.Values(), c.record}
		c.each(row)
	}
	_, err = rows.Close()
	return err
}

// preparedOn returns the names of the statements that a connection has.
func preparedOn(conn *pgconn.PgConn) map[string]bool {
	const key = "candy prepared statements"
	names, ok := conn.CustomData()[key].(map[string]bool)
	if !ok {
		names = map[string]bool{}
		conn.CustomData()[key] = names
	}
	return names
}

// Script sends what is queued, and then statements that have no parameters and are not worth preparing.
func (s *Session) Script(sql SQL) error {
	if s.Flush() == nil {
		if err := s.conn.Conn().PgConn().Exec(s.io, s.pool.statement(sql).text).Close(); err != nil {
			s.err = s.explain(err, false, false)
		}
	}
	return s.err
}
