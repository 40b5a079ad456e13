package remote

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"path/filepath"
	"sync"
	"sync/atomic"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/remote/frame"
)

// Client is a [backend.Store] that another process owns.
type Client struct {
	name   string
	dial   func(context.Context) (net.Conn, error)
	logger *slog.Logger
	ctx    context.Context // ends with Close
	close  context.CancelCauseFunc
	group  sync.WaitGroup

	dialing    chan struct{} // a lock whose wait a context can end
	current    atomic.Pointer[session]
	hasWritten atomic.Bool
}

var _ backend.Store = (*Client)(nil)

// Dial connects to a store's owner, and uses dial again whenever the connection has broken.
// The name is for errors, and the logger may be nil.
func Dial(ctx context.Context, name string, dial func(context.Context) (net.Conn, error), logger *slog.Logger) (*Client, error) {
	c := &Client{name: name, dial: dial, logger: cmp.Or(logger, backend.NoLogger), dialing: make(chan struct{}, 1)}
	c.ctx, c.close = context.WithCancelCause(context.Background())
	if _, err := c.connect(ctx); err != nil {
		return nil, c.Wrap(err)
	}
	return c, nil
}

func (c *Client) live() *session {
	if s := c.current.Load(); s != nil && s.ctx.Err() == nil {
		return s
	}
	return nil
}

func (c *Client) connect(ctx context.Context) (*session, error) {
	if s := c.live(); s != nil {
		return s, nil
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(c.ctx, cancel)()
	select {
	case c.dialing <- struct{}{}:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	defer func() { <-c.dialing }()
	if s := c.live(); s != nil || c.Err() != nil {
		return s, c.Err()
	}
	raw, err := c.dial(ctx)
	if err != nil {
		return nil, notServedError{fmt.Errorf("%w: %w", errs.ErrUnavailable, err)}
	}
	conn := frame.NewConn(raw)
	w, err := greet(ctx, conn)
	if err != nil {
		switch conn.Close(); {
		case ctx.Err() != nil || w.Refusal != nil || errors.Is(err, errs.ErrVersion):
		case isHangUp(err): // The owner is stopping, or does not let this user in.
			err = notServedError{broke(err)}
		default:
			err = broke(err)
		}
		return nil, err
	}
	c.current.Store(c.startSession(conn, w))
	return c.current.Load(), nil
}

func (c *Client) self() target { return target{client: c} }

// Raw is as on [backend.Store].
func (c *Client) Raw() backend.Map { return hashMap{keyed{structure{target: c.self()}}} }

// Catalog is as on [backend.Store].
func (c *Client) Catalog(tx backend.Tx) backend.Catalog {
	if tx == nil {
		return catalog{c.self()}
	}
	return catalog{c.self().in(tx)}
}

var (
	syncVerb       = command("Sync", reads, func(s backend.Store, _ context.Context) error { return s.Sync() })
	checkpointVerb = command("Checkpoint", reads, func(s backend.Store, _ context.Context) error { return s.Checkpoint() })
	compactVerb    = command("Compact", reads, backend.Store.Compact)
	backupVerb     = action("Backup", reads, backend.Store.Backup)
	verifyVerb     = getter("Verify", reads, backend.Store.Verify)
	statsVerb      = getter("Stats", reads, func(s backend.Store, _ context.Context) (backend.Stats, error) { return s.Stats(), nil })
)

// Sync is as on [backend.Store].
func (c *Client) Sync() error { return syncVerb.do(context.Background(), c.self(), none{}) }

// Checkpoint is as on [backend.Store].
func (c *Client) Checkpoint() error { return checkpointVerb.do(context.Background(), c.self(), none{}) }

// Compact is as on [backend.Store].
func (c *Client) Compact(ctx context.Context) error { return compactVerb.do(ctx, c.self(), none{}) }

// Backup has the owner write the copy.
func (c *Client) Backup(ctx context.Context, dir string) (err error) {
	if dir != "" {
		if dir, err = filepath.Abs(dir); err != nil {
			return c.Wrap(err)
		}
	}
	if err = backupVerb.do(ctx, c.self(), dir); err == nil && !backend.HoldsStore(dir) {
		err = c.Wrap(fmt.Errorf("the store's owner has written the backup to its own %s, which this process does not see; choose a folder that both share", dir))
	}
	return err
}

// Verify is as on [backend.Store].
func (c *Client) Verify(ctx context.Context) (backend.Report, error) {
	return verifyVerb.call(ctx, c.self(), none{})
}

// Stats returns the owner's figures, or zeros if it cannot be reached.
func (c *Client) Stats() backend.Stats {
	stats, _ := statsVerb.call(context.Background(), c.self(), none{})
	return stats
}

// notServedError means that nobody took the connection.
type notServedError struct{ error }

func (e notServedError) Unwrap() error { return e.error }

// syncIfServed leaves the sync to the system if the owner has gone: the writes are in its files.
func (c *Client) syncIfServed() error {
	err := c.Sync()
	if errors.Is(err, errs.ErrUnavailable) { // It may have been going.
		c.current.Load().abandon()
		err = c.Sync()
	}
	if _, isGone := errors.AsType[notServedError](err); isGone || errors.Is(err, errs.ErrClosed) || errors.Is(err, errs.ErrReadOnly) {
		return nil
	}
	return err
}

// Close makes the client's writes durable, and leaves the owner's store open.
func (c *Client) Close() (err error) {
	if c.hasWritten.Swap(false) {
		err = c.syncIfServed()
	}
	c.close(errs.ErrClosed)
	c.dialing <- struct{}{} // Whoever was dialing has joined the group by now.
	defer func() { <-c.dialing }()
	c.group.Wait()
	return err
}

// Abandon is Close, since the store is another's.
func (c *Client) Abandon() error { return c.Close() }

// Context is as on [backend.Store]. It outlasts the owner.
func (c *Client) Context() context.Context { return c.ctx }

// Err is as on [backend.Store].
func (c *Client) Err() error {
	if c.ctx.Err() != nil {
		return errs.ErrClosed
	}
	return nil
}

// Wrap is as on [backend.Store].
func (c *Client) Wrap(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("candy %s: %w", c.name, err)
}

// Logger is as on [backend.Store].
func (c *Client) Logger() *slog.Logger { return c.logger }
