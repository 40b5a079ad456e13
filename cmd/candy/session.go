package main

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"time"

	"github.com/candystore/candystore/candy/sqldriver"
	"github.com/candystore/candystore/cmd/candy/internal/output"
	"github.com/candystore/candystore/cmd/candy/internal/sqlsplit"
	"github.com/candystore/candystore/internal/engine/table"
)

// sqlSession runs statements, and opens the store with no more access than they need.
type sqlSession struct {
	*app
	dir string

	store  *store // nil while it is not open
	db     *sql.DB
	access access
}

func accessFor(verb string) access {
	switch verb {
	case "CREATE":
		return toCreate
	case "INSERT", "UPDATE", "DELETE", "DROP":
		return toChange
	}
	return toRead // The driver refuses all but SELECT, and says why.
}

func (s *sqlSession) acquire(purpose access) (err error) {
	if s.store != nil && (purpose == toRead || s.access != toRead) {
		return nil
	}
	if err := s.release(nil); err != nil {
		return err
	}
	if s.store, err = openStore(s.dir, purpose); err == nil {
		s.db, s.access = sql.OpenDB(sqldriver.NewConnector(s.store.DB)), purpose
	}
	return err
}

// release is store.finish, if the store is open.
func (s *sqlSession) release(outcome error) error {
	open := s.store
	if s.store = nil; open == nil {
		return outcome
	}
	return open.finish(errors.Join(outcome, s.db.Close()))
}

func (s *sqlSession) run(ctx context.Context, statement sqlsplit.Statement) error {
	verb := statement.Verb()
	if err := s.acquire(accessFor(verb)); err != nil {
		return err
	}
	if accessFor(verb) == toRead {
		return s.query(ctx, statement.SQL)
	}
	stop := s.busy("running")
	result, err := s.db.ExecContext(ctx, statement.SQL)
	if stop(); err != nil || verb == "CREATE" || verb == "DROP" {
		return err
	}
	changed, err := result.RowsAffected()
	if err != nil {
		return err
	}
	return s.report(plural(changed, "row")+" changed", fact{"changed", table.IntOf(changed)})
}

func (s *sqlSession) query(ctx context.Context, statement string) (err error) {
	stop := s.busy("running")
	defer stop()
	rows, err := s.db.QueryContext(ctx, statement)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, rows.Close()) }()
	columns, err := rows.ColumnTypes()
	if err != nil {
		return err
	}
	names, scanned := make([]string, len(columns)), make([]any, len(columns))
	for i, c := range columns {
		names[i], scanned[i] = c.Name(), &scannedValue{isJSON: c.DatabaseTypeName() == "JSON"}
	}
	w := s.rows(names...)
	for rows.Next() {
		stop()
		if err := copyRow(w, rows, scanned); err != nil {
			return err
		}
	}
	stop()
	return errors.Join(w.Flush(), rows.Err())
}

func copyRow(w output.Writer, rows *sql.Rows, scanned []any) error {
	if err := rows.Scan(scanned...); err != nil {
		return err
	}
	row := make([]table.Value, len(scanned))
	for i, s := range scanned {
		row[i] = s.(*scannedValue).value
	}
	return w.Write(row...)
}

// scannedValue turns what the driver gives back into the value that it came from.
type scannedValue struct {
	isJSON bool
	value  table.Value
}

func (s *scannedValue) Scan(src any) error {
	switch src := src.(type) {
	case bool:
		s.value = table.BoolOf(src)
	case int64:
		s.value = table.IntOf(src)
	case uint64:
		s.value = table.UintOf(src)
	case float64:
		s.value = table.RealOf(src)
	case time.Time:
		s.value = table.TimeOf(src)
	case []byte:
		s.value = table.BlobOf(string(src))
	case string:
		if s.value = table.TextOf(src); s.isJSON && json.Valid([]byte(src)) {
			s.value = table.JSONOf(src)
		}
	default:
		s.value = table.Value{}
	}
	return nil
}
