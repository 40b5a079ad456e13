// Package sqldriver gives database/sql the repos of a store as tables. Importing it
// registers the driver "candy", whose data source name is that of [candy.ParseDSN]:
//
//	db, err := sql.Open("candy", "path/to/folder?sync_writes=true")
//
// A repo's key is the column _key, its value is _value, and each top-level field of
// a msgpack value is a column too. The dialect is SQLite's, as far as
// docs/sql.md says. For an application that was written for SQLite, add sqlite=true.
//
// Errors work with [errors.Is]: a missing table is [candy.ErrNotFound], a key or a
// unique value that is taken [candy.ErrExists], SQL beyond the dialect [errors.ErrUnsupported], and
// wrong SQL or a value that does not fit its column or a constraint [io/fs.ErrInvalid]. The commit
// of a transaction may give [candy.ErrConflict]; a statement outside one never does.
package sqldriver

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"fmt"
	"io/fs"
	"sync"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/sql/query"
)

func init() { sql.Register("candy", candyDriver{}) }

type candyDriver struct{}

var (
	_ driver.DriverContext = candyDriver{}
	_ driver.Connector     = (*dsnConnector)(nil)
)

// Open is for callers without a connector. Their connections share a store too.
func (candyDriver) Open(dsn string) (driver.Conn, error) {
	source, settings, err := parseDSN(dsn)
	if err != nil {
		return nil, err
	}
	store, err := source.acquire()
	if err != nil {
		return nil, err
	}
	return newConn(context.Background(), store.database, settings, store.release)
}

func (candyDriver) OpenConnector(dsn string) (driver.Connector, error) {
	source, settings, err := parseDSN(dsn)
	if err != nil {
		return nil, err
	}
	return &dsnConnector{source: source, settings: settings}, nil
}

// dsnConnector opens its store for the first connection, and holds it until Close.
type dsnConnector struct {
	source   source
	settings settings

	mu     sync.Mutex
	store  *openStore
	closed bool
}

func (*dsnConnector) Driver() driver.Driver { return candyDriver{} }

func (c *dsnConnector) Connect(ctx context.Context) (driver.Conn, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	if c.closed {
		return nil, fmt.Errorf("candy %s: %w", backend.Shown(c.source.dir), candy.ErrClosed)
	}
	if c.store == nil {
		var err error
		if c.store, err = c.source.acquire(); err != nil {
			return nil, err
		}
	}
	c.store.holdAgain()
	return newConn(ctx, c.store.database, c.settings, c.store.release)
}

// Close is called by [sql.DB.Close].
func (c *dsnConnector) Close() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	held := c.store
	if c.store, c.closed = nil, true; held == nil {
		return nil
	}
	return held.release()
}

// NewConnector returns a connector for [sql.OpenDB] on a store that is open
// already, so that SQL and Go code share it. Closing the [sql.DB] leaves db open.
func NewConnector(db *candy.DB) driver.Connector { return NewConnectorWith(db, Options{}) }

// Options is what a data source name can say beside the options of the store.
type Options struct {
	// SQLite makes CREATE TABLE create tables as SQLite's are: with a hidden rowid, with affinities in
	// place of strict types, and with their rows in the order of their keys. They stay so for any later
	// connection. Foreign keys are off until PRAGMA foreign_keys = ON. In a data source name it is sqlite=true.
	SQLite bool
}

// NewConnectorWith is [NewConnector] with options.
func NewConnectorWith(db *candy.DB, opts Options) driver.Connector {
	if store := backend.Held[backend.Store](db); store != nil {
		return dbConnector{query.NewDatabase(store), opts}
	}
	return dbConnector{}
}

type dbConnector struct {
	database *query.Database
	options  Options
}

func (dbConnector) Driver() driver.Driver { return candyDriver{} }

func (c dbConnector) Connect(ctx context.Context) (driver.Conn, error) {
	if c.database == nil {
		return nil, fmt.Errorf("candy: %w: the DB is not open", fs.ErrInvalid)
	}
	return newConn(ctx, c.database, settings{likeSQLite: c.options.SQLite}, nil)
}
