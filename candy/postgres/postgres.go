// Package postgres keeps a store on a PostgreSQL server, so that many processes on many machines can share it.
//
// Import it, and [candy.Open], [candy.ParseDSN] and the SQL driver take a URL in place of a folder:
//
//	import _ "github.com/candystore/candystore/candy/postgres"
//
//	db, err := candy.Open("postgres://app:secret@db1,db2/shop?candy_schema=orders", nil)
//
// The URL is as for pgxpool.ParseConfig. Of [candy.Options], only ReadOnly, SyncWrites and Logger have an effect.
// A program that has a pool already calls [New].
//
// A write whose answer is lost gives [candy.ErrUnknownOutcome], and is never repeated. Later calls connect again.
// docs/postgres.md lists each guarantee that differs from a folder's.
package postgres

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/postgres"
	"github.com/candystore/candystore/internal/postgres/session"
	"github.com/candystore/candystore/internal/transfer"
)

func init() { backend.OpenURL = postgres.OpenURL }

// Options configures [New]. The zero value gives the defaults.
type Options struct {
	// Schema holds the store, and should hold nothing else. Its name may have 63 letters, digits,
	// hyphens and underscores. The default is "candy".
	Schema string
	// Logger is as in [candy.Options], and also hears when the server goes out of reach.
	Logger *slog.Logger
}

// New returns the store in a schema, which it creates or brings up to date if need be. Any number of
// processes may do that at once. The context bounds only New itself. The DB's Close leaves the pool open.
//
// Calls borrow the pool's connections, and never hold one while your code runs. What has to, such as
// [candy.DB.View] and waiting for jobs, takes a connection of its own with the pool's configuration.
//
// It gives [candy.ErrVersion] for a schema of a later release, and [io/fs.ErrPermission] if the role lacks a right.
func New(ctx context.Context, pool *pgxpool.Pool, opts *Options) (*candy.DB, error) {
	if pool == nil {
		return nil, fmt.Errorf("candy: %w: the pool is nil", fs.ErrInvalid)
	}
	if opts == nil {
		opts = &Options{}
	}
	store, err := postgres.Open(ctx, pool, postgres.Config{Config: session.Config{Schema: opts.Schema, Logger: opts.Logger}})
	if err != nil {
		return nil, err
	}
	db := backend.Wrap[candy.DB](store)
	if err := transfer.Guard(ctx, db); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return db, nil
}
