// Package nulldriver is a database/sql driver that stores nothing. What it takes is
// the cost of database/sql itself, which no driver can go below.
package nulldriver

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"io"
)

// Open returns a database that ignores the text of a statement. Each query has one
// row, which fill makes from the first argument.
func Open(columns []string, fill func(arg driver.Value, row []driver.Value)) *sql.DB {
	return sql.OpenDB(&null{columns, fill})
}

// null is its own connector, connection, transaction and statement.
type null struct {
	columns []string
	fill    func(driver.Value, []driver.Value)
}

func (n *null) Connect(context.Context) (driver.Conn, error) { return n, nil }
func (n *null) Open(string) (driver.Conn, error)             { return n, nil }
func (n *null) Driver() driver.Driver                        { return n }
func (n *null) Prepare(string) (driver.Stmt, error)          { return n, nil }
func (n *null) Begin() (driver.Tx, error)                    { return n, nil }
func (*null) Commit() error                                  { return nil }
func (*null) Rollback() error                                { return nil }
func (*null) Close() error                                   { return nil }
func (*null) NumInput() int                                  { return -1 }
func (*null) CheckNamedValue(*driver.NamedValue) error       { return nil }
func (*null) Exec([]driver.Value) (driver.Result, error)     { return driver.ResultNoRows, nil }

func (n *null) Query(args []driver.Value) (driver.Rows, error) { return &rows{n, args[0]}, nil }

func (n *null) QueryContext(_ context.Context, args []driver.NamedValue) (driver.Rows, error) {
	return &rows{n, args[0].Value}, nil
}

func (*null) ExecContext(context.Context, []driver.NamedValue) (driver.Result, error) {
	return driver.ResultNoRows, nil
}

type rows struct {
	*null
	arg driver.Value // nil once the row is read
}

func (r *rows) Columns() []string { return r.columns }

func (r *rows) Next(row []driver.Value) error {
	if r.arg == nil {
		return io.EOF
	}
	r.fill(r.arg, row)
	r.arg = nil
	return nil
}
