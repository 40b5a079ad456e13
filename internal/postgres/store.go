// Package postgres is the back end on a PostgreSQL server, which any number of processes share.
//
// One schema is one store, and has a few tables for each kind of structure. Below this package,
// repo, queue, list and cache have the kinds, structure what they have in common, and session the connections.
package postgres

import (
	"cmp"
	"context"
	"fmt"
	"io/fs"
	"log/slog"
	"math/rand/v2"
	"net"
	"regexp"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/postgres/cache"
	"github.com/candystore/candystore/internal/postgres/list"
	"github.com/candystore/candystore/internal/postgres/queue"
	"github.com/candystore/candystore/internal/postgres/repo"
	"github.com/candystore/candystore/internal/postgres/session"
	"github.com/candystore/candystore/internal/postgres/structure"
)

// Config says how to open a store.
type Config struct {
	session.Config
	ReadOnly bool
	OwnsPool bool // so Close closes it
}

// Store is a [backend.Store].
type Store struct {
	structures *structure.Store
	raw        backend.Map
	hub        *queue.Hub
	sweeper    sync.WaitGroup
	close      func()

	backgroundErrors atomic.Int64
}

var _ backend.Store = (*Store)(nil)

// A schema's name is the only thing of the user's that cannot be a parameter. The server cuts longer ones short.
var schemaName = regexp.MustCompile(`^[A-Za-z0-9_-]{1,63}$`)

// Open creates the schema, or brings it up to date, unless the store is to be read-only.
func Open(ctx context.Context, calls *pgxpool.Pool, config Config) (*Store, error) {
	config.Schema, config.Logger = cmp.Or(config.Schema, "candy"), cmp.Or(config.Logger, backend.NoLogger)
	server := calls.Config().ConnConfig
	name := fmt.Sprintf("postgres://%s/%s?candy_schema=%s", net.JoinHostPort(server.Host, strconv.Itoa(int(server.Port))), server.Database, config.Schema)
	if !schemaName.MatchString(config.Schema) {
		return nil, fmt.Errorf("candy: %w: the schema's name %q must have from 1 to 63 letters, digits, hyphens and underscores", fs.ErrInvalid, config.Schema)
	}
	pool, err := session.New(ctx, calls, config.Config)
	if err != nil {
		return nil, fmt.Errorf("candy %s: %w", name, err)
	}
	s := &Store{structures: structure.NewStore(pool, name, config.ReadOnly), hub: queue.NewHub(pool)}
	if err := migrate(ctx, pool, config.ReadOnly); err != nil {
		pool.Close()
		return nil, s.Wrap(err)
	}
	s.raw = repo.New(s.structures.Raw())
	s.close = sync.OnceFunc(func() {
		s.hub.Close(pool.Close)
		if s.sweeper.Wait(); config.OwnsPool {
			calls.Close()
		}
	})
	if !config.ReadOnly {
		s.sweeper.Go(s.sweep)
	}
	return s, nil
}

func (s *Store) sweep() {
	for ctx := s.Context(); ; {
		select {
		case <-time.After(cache.SweepInterval/2 + rand.N(cache.SweepInterval)):
		case <-ctx.Done():
			return
		}
		if err := cache.Sweep(ctx, s.structures, s.Catalog(nil)); err != nil && ctx.Err() == nil {
			s.backgroundErrors.Add(1)
			s.Logger().Warn("expired cache entries were not swept", "error", err)
		}
	}
}

// dress gives a handle the methods of its kind. One of a later release can be counted as a map.
func (s *Store) dress(h structure.Handle) backend.Structure {
	switch h.Definition().Kind {
	case backend.QueueKind:
		return queue.New(h, s.hub)
	case backend.ListKind:
		return list.New(h)
	case backend.CacheKind:
		return cache.New(h)
	}
	return repo.New(h)
}

// Raw is as on [backend.Store].
func (s *Store) Raw() backend.Map { return s.raw }

// Catalog is as on [backend.Store].
func (s *Store) Catalog(tx backend.Tx) backend.Catalog { return s.structures.Catalog(tx, s.dress) }

// Begin is as on [backend.Store].
func (s *Store) Begin(ctx context.Context, options backend.TxOptions) (backend.Tx, error) {
	return s.structures.Begin(ctx, options)
}

// Close ends this process's use of the store, and none of its leases.
func (s *Store) Close() error {
	s.close()
	return nil
}

// Abandon is Close. Another process may be about to use the schema.
func (s *Store) Abandon() error { return s.Close() }

// Context is as on [backend.Store].
func (s *Store) Context() context.Context { return s.structures.Context() }

// Err is as on [backend.Store].
func (s *Store) Err() error { return s.structures.Err() }

// Wrap is as on [backend.Store].
func (s *Store) Wrap(err error) error { return s.structures.Wrap(err) }

// Logger is as on [backend.Store].
func (s *Store) Logger() *slog.Logger { return s.structures.Logger }
