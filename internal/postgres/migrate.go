package postgres

import (
	"cmp"
	"context"
	_ "embed"
	"fmt"
	"io/fs"

	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/postgres/session"
	"github.com/candystore/candystore/internal/postgres/structure"
)

//go:embed schema_1.sql
var schema1 string

// migrations has, for each version, the script that leads to the next. Each must set candy_store.format.
var migrations = [structure.Format]string{schema1}

// found is what the server has of a store.
type found struct {
	hasSchema bool
	format    int64 // zero if there is no store
}

// inspect reads the system's tables with a query, since a lookup by name may miss what was committed during a wait for a lock.
func inspect(s *session.Session, schema string) (f found, _ error) {
	hasStore := false
	s.Query(func(r *session.Row) { f.hasSchema, hasStore = true, r.Bool() }, `select exists (select from pg_catalog.pg_class
		where relnamespace = n.oid and relname = 'candy_store') from pg_catalog.pg_namespace n where nspname = $1::name`, session.Text(schema))
	if s.Flush() == nil && hasStore {
		s.Query(session.IntInto(&f.format), `select format from {s}.candy_store`)
	}
	err := s.Flush()
	return f, cmp.Or(err, structure.CheckFormat(f.format))
}

// migrate needs neither a lock nor the right to create anything if the schema is up to date.
func migrate(ctx context.Context, pool *session.Pool, isReadOnly bool) error {
	var f found
	err := pool.Run(ctx, session.Read, func(s *session.Session) (err error) {
		f, err = inspect(s, pool.Schema)
		return err
	})
	switch {
	case err != nil || f.format == structure.Format:
		return err
	case isReadOnly && f.format == 0:
		return fmt.Errorf("%w: the schema holds no store", fs.ErrNotExist)
	case isReadOnly:
		return fmt.Errorf("%w, so its schema cannot be brought from version %d to %d", errs.ErrReadOnly, f.format, structure.Format)
	}
	err = pool.Run(ctx, session.Write, func(s *session.Session) error {
		s.Exec(`select pg_advisory_xact_lock($1)`, structure.Hash("migration", pool.Schema))
		f, err := inspect(s, pool.Schema)
		if err == nil && !f.hasSchema {
			err = s.Script(`create schema {s}`)
		}
		for ; err == nil && f.format < structure.Format; f.format++ {
			err = s.Script(session.SQL(migrations[f.format]))
		}
		return err
	})
	if err != nil {
		return fmt.Errorf("setting the schema up: %w", structure.AsNotWritten(err))
	}
	return nil
}
