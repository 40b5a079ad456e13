// Package session runs SQL on PostgreSQL: many statements to a round trip, with binary
// parameters, and with errors that say whether a write may have happened.
//
// It keeps nothing on a connection beyond a transaction but prepared statements and planner settings, and
// neither behind a pooler. So it works through PgBouncer in transaction mode.
package session

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/candystore/candystore/internal/errs"
)

// Config says how to use a pool.
type Config struct {
	Schema string
	Logger *slog.Logger
	// SyncCommits overrides a server whose synchronous_commit is off.
	SyncCommits bool
	// OwnClock takes the time from this process, so that a test can fake it.
	OwnClock bool
}

// Pool is the connections of one store.
type Pool struct {
	Config
	// IsProxied is set if a pooler hands each transaction to another of the server's sessions.
	IsProxied bool

	calls *pgxpool.Pool // never held while a caller's function runs
	spare *pgxpool.Pool // for snapshots and listening, which are
	turns chan struct{} // see Snapshot

	prepares   atomic.Bool
	statements sync.Map // SQL to *statement
	isDown     atomic.Bool

	closing, cutting context.Context // the second ends what is still under way
	close, cut       context.CancelFunc
	mu               sync.RWMutex // orders users.Add and Close
	users            sync.WaitGroup
}

// The limits of the spare connections. The server has a lower one for their number.
const (
	maxSpare     = 1 << 10
	maxSpareIdle = 10 * time.Second
)

// New checks that the server can be reached. It leaves calls open, even after Close.
func New(ctx context.Context, calls *pgxpool.Pool, config Config) (*Pool, error) {
	p, spare := &Pool{Config: config, calls: calls}, calls.Config()
	if err := p.probe(ctx); err != nil {
		return nil, err
	}
	p.prepares.Store(!p.IsProxied && spare.ConnConfig.DefaultQueryExecMode == pgx.QueryExecModeCacheStatement)
	p.turns = make(chan struct{}, spare.MaxConns)
	spare.MaxConns, spare.MinConns, spare.MinIdleConns, spare.MaxConnIdleTime = maxSpare, 0, 0, maxSpareIdle
	var err error
	if p.spare, err = pgxpool.NewWithConfig(context.Background(), spare); err != nil {
		return nil, err
	}
	p.closing, p.close = context.WithCancel(context.Background())
	p.cutting, p.cut = context.WithCancel(context.Background())
	return p, nil
}

// probe relies on a pooler's having to make up the process ID that it tells a client.
func (p *Pool) probe(ctx context.Context) error {
	conn, err := p.calls.Acquire(ctx)
	if err != nil {
		return cmp.Or(ctx.Err(), explainRefusal(err))
	}
	defer conn.Release()
	var pid int64
	err = conn.QueryRow(ctx, `select pg_backend_pid()`, pgx.QueryExecModeExec).Scan(&pid)
	p.IsProxied = pid != int64(conn.Conn().PgConn().PID())
	return err
}

// Context ends when the pool closes.
func (p *Pool) Context() context.Context { return p.closing }

// Err gives ErrClosed once it has.
func (p *Pool) Err() error {
	if p.closing.Err() != nil {
		return errs.ErrClosed
	}
	return nil
}

// Close waits a moment for the calls that are under way, and then cuts them off.
func (p *Pool) Close() {
	p.mu.Lock()
	p.close()
	p.mu.Unlock()
	defer time.AfterFunc(writeGrace, p.cut).Stop()
	p.users.Wait()
	p.cut()
	p.spare.Close()
}

// enter counts a user of the pool, who must call users.Done.
func (p *Pool) enter() error {
	p.mu.RLock()
	defer p.mu.RUnlock()
	err := p.Err()
	if err == nil {
		p.users.Add(1)
	}
	return err
}

// The tries that Run makes.
const (
	triesIfBroken   = 3
	triesIfDeadlock = 50
)

// Run calls fn, sends what that has queued, and ends the transaction. It starts again where
// nothing can have been written and another try may help, so fn must be safe to repeat.
func (p *Pool) Run(ctx context.Context, mode Mode, fn func(*Session) error) error {
	if err := p.enter(); err != nil {
		return err
	}
	for try := 1; ; try++ {
		s := &Session{pool: p, mode: mode}
		err := s.run(ctx, fn)
		if errors.Is(err, errBroken) && try < triesIfBroken || errors.Is(err, errDeadlock) && try < triesIfDeadlock {
			continue
		}
		p.users.Done()
		if p.note(err); err == nil && mode == Write {
			for _, fn := range s.afterCommit {
				fn()
			}
		}
		return err
	}
}

// note logs the start and the end of an outage.
func (p *Pool) note(err error) {
	switch {
	case err == nil:
		if p.isDown.Load() && p.isDown.Swap(false) {
			p.Logger.Info("PostgreSQL can be reached again")
		}
	case errors.Is(err, errs.ErrUnavailable) && !p.isDown.Swap(true):
		p.Logger.Warn("PostgreSQL cannot be reached", "error", err)
	}
}

// acquire waits for a connection until waiting ends, which the caller's ctx or Close does.
func (p *Pool) acquire(ctx, waiting context.Context, from *pgxpool.Pool) (*pgxpool.Conn, error) {
	conn, err := from.Acquire(waiting)
	switch {
	case err == nil:
		return conn, nil
	case p.Err() != nil:
		return nil, p.Err()
	case ctx.Err() != nil:
		return nil, ctx.Err()
	}
	// The cause is only text, since a timeout in it is not that of the caller's context.
	return nil, fmt.Errorf("%w: %s", errs.ErrUnavailable, err.Error())
}

// reset drops all connections. Once one has failed, the others are likely to lead to the same dead server.
func (p *Pool) reset() {
	p.calls.Reset()
	p.spare.Reset()
}
