// Package sqlqueue sets up goqite on SQLite, the peer of Candy's queue.
package sqlqueue

import (
	"errors"
	"time"

	"maragu.dev/goqite"

	"github.com/candystore/candystore/bench/internal/sqlite"
)

// Module is goqite's Go module, whose version is reported.
const Module = "maragu.dev/goqite"

// Settings is what a reader must know to judge the figures.
const Settings = sqlite.Settings + ", no trigger to stamp updates"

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

// Use makes a queue in the empty folder dir, passes it to fn, and closes it.
func Use(d sqlite.Driver, dir string, fn func(*goqite.Queue) error) (err error) {
	db, err := d.Open(dir)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()

	if _, err := db.Exec(schema); err != nil {
		return err
	}
	return fn(goqite.New(goqite.NewOpts{DB: db, Name: "jobs", Timeout: time.Hour}))
}
