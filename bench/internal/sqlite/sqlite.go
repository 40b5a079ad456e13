// Package sqlite opens SQLite at Candy's default durability: a call that
// returned survives kill -9, and none waits for fsync. Within that it gets the
// fastest settings found.
package sqlite

import (
	"database/sql"
	"errors"
	"path/filepath"

	_ "modernc.org/sqlite" // the driver that needs no cgo
)

// Settings is what a reader must know to judge the figures.
const Settings = "WAL, synchronous off, exclusive locking, one connection, 256 MiB page cache, " +
	"statement cache where the driver has one"

// WAL is the fastest journal mode in which a kill cannot corrupt the file.
const pragmas = `
	pragma locking_mode = exclusive;
	pragma journal_mode = wal;
	pragma synchronous = off;
	pragma temp_store = memory;
	pragma cache_size = -262144;`

// A Driver is one way to reach SQLite from Go.
type Driver struct {
	Name       string // in reports
	Module     string
	registered string // with database/sql
	params     string // appended to the file's path
}

// Drivers lists those that this build has.
var Drivers = append([]Driver{{Name: "modernc", Module: "modernc.org/sqlite", registered: "sqlite"}}, cgoDrivers...)

// Open makes a database in the empty folder dir.
func (d Driver) Open(dir string) (*sql.DB, error) {
	db, err := sql.Open(d.registered, filepath.Join(dir, "sqlite.db")+d.params)
	if err != nil {
		return nil, err
	}
	db.SetMaxOpenConns(1) // Pragmas belong to a connection.
	if _, err := db.Exec(pragmas); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return db, nil
}
