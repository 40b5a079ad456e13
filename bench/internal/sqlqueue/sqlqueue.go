// Package sqlqueue sets up goqite on SQLite, the peer of Candy's queue.
//
// It has Candy's default durability: a call that returned survives kill -9,
// and none waits for fsync. Within that it gets the fastest settings found.
package sqlqueue

import (
	"database/sql"
	"errors"
	"path/filepath"
	"time"

	"maragu.dev/goqite"
	_ "modernc.org/sqlite" // the driver that needs no cgo
)

// Module is goqite's Go module, whose version is reported.
const Module = "maragu.dev/goqite"

// Settings is what a reader must know to judge the figures.
const Settings = "WAL, synchronous off, exclusive locking, one connection, 64 MiB page cache, " +
	"statement cache where the driver has one, no trigger to stamp updates"

// WAL is the fastest journal mode in which a kill cannot corrupt the file.
const pragmas = `
	pragma locking_mode = exclusive;
	pragma journal_mode = wal;
	pragma synchronous = off;
	pragma temp_store = memory;
	pragma cache_size = -65536;`

// Goqite leaves it to its user to make the table. This one has only what its
// queries need, which spares it the trigger of its documented schema.
const schema = `
	create table goqite (
		id       text primary key default (hex(randomblob(16))),
		queue    text,
		priority integer,
		created  text default (strftime('%Y-%m-%dT%H:%M:%fZ')),
		timeout  text,
		received integer default 0,
		body     blob
	);
	create index delivery_order on goqite (queue, priority desc, created);`

// A Driver is one way to reach SQLite from Go.
type Driver struct {
	Module string
	name   string // as registered with database/sql
	params string // appended to the file's path
}

// Drivers lists those that this build has.
var Drivers = append([]Driver{{Module: "modernc.org/sqlite", name: "sqlite"}}, cgoDrivers...)

// Use makes a queue in the empty folder dir, passes it to fn, and closes it.
func (d Driver) Use(dir string, fn func(*goqite.Queue) error) (err error) {
	db, err := sql.Open(d.name, filepath.Join(dir, "queue.db")+d.params)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()

	db.SetMaxOpenConns(1) // Pragmas belong to a connection.
	if _, err := db.Exec(pragmas + schema); err != nil {
		return err
	}
	return fn(goqite.New(goqite.NewOpts{DB: db, Name: "jobs", Timeout: time.Hour}))
}
