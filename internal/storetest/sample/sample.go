// Package sample is a store that has some of everything, for the tests of copies and formats.
package sample

import (
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/cache"
	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/candy/sqldriver"
	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/storetest"
	"github.com/candystore/candystore/list"
	"github.com/candystore/candystore/queue"
	"github.com/candystore/candystore/repo"
)

// Sweet is the value of the repo that [Fill] makes.
type Sweet struct {
	Name  string
	Price int
}

// Fill gives a store n of each thing that it can hold, and a few of each special case.
func Fill(t testing.TB, db *candy.DB, n int) {
	t.Helper()
	ctx := t.Context()
	const century = 100 * 365 * 24 * time.Hour
	sweets := storetest.Must(repo.Open[int, Sweet](db, "sweets", nil))(t)
	storetest.Must(repo.OpenUnique[string](ctx, sweets, "Name"))(t)
	storetest.Must(repo.OpenOrder[int](ctx, sweets, "Price"))(t)
	recent := storetest.Must(list.Open[int, int](db, "recent\x00'; --", nil))(t)
	prices := storetest.Must(cache.Open[int, int](db, "prices", nil))(t)
	jobs := storetest.Must(queue.Open(db, "jobs", &queue.Options[int]{Lease: century, MaxAttempts: 2}))(t)
	require.NoError(t, db.Update(ctx, func(tx *candy.Tx) (err error) {
		for i := range n {
			err = errors.Join(err, tx.Set(fmt.Append(nil, "raw\x00", i), nil), sweets.WithTx(tx).Set(ctx, i, Sweet{fmt.Sprint("fudge ", i), -i}),
				recent.WithTx(tx).Set(ctx, n-i, i), prices.WithTx(tx).Set(ctx, i, i))
		}
		return errors.Join(err, jobs.WithTx(tx).PushAll(ctx, storetest.Numbers(0, n+5)))
	}))
	storetest.Must(repo.Add(ctx, sweets, Sweet{Name: strings.Repeat("long", 200)}))(t)
	last := storetest.Must(repo.Add(ctx, sweets, Sweet{}))(t)
	require.NoError(t, errors.Join(sweets.Delete(ctx, last), prices.SetTTL(ctx, -1, 1, century)))

	storetest.Must(jobs.Receive(ctx))(t)
	require.NoError(t, jobs.Nack(ctx, storetest.Must(jobs.Receive(ctx))(t), century))
	bytes := storetest.Must(backend.Held[backend.Store](db).Catalog(nil).Find(ctx, "jobs"))(t).(backend.Queue)
	for _, outcome := range []backend.Outcome{backend.FailedForGood, backend.Failed} {
		m := storetest.Must(jobs.Receive(ctx))(t)
		require.NoError(t, bytes.Nack(ctx, backend.Delivery{ID: int64(m.ID), Attempt: 1}, backend.Nack{Outcome: outcome, Error: "it burned"}))
	}
	storetest.Must(jobs.PushWith(ctx, -1, queue.PushOptions{Key: "urgent", Priority: 8}))(t)
	storetest.Must(jobs.PushFront(ctx, -2))(t)
	storetest.Must(jobs.Remove(ctx, storetest.Must(jobs.Push(ctx, -3))(t)))(t)
	storetest.Must(bytes.LastTick(ctx, "nightly", 12345))(t)
	require.NoError(t, jobs.Pause(ctx))
	storetest.Must(list.Open[int, int](db, "empty", nil))(t)

	tables := sql.OpenDB(sqldriver.NewConnector(db))
	storetest.Must(tables.ExecContext(ctx, `
		CREATE TABLE shops (id INTEGER PRIMARY KEY, town TEXT UNIQUE);
		CREATE TABLE tills (id INTEGER PRIMARY KEY, shop INTEGER REFERENCES shops);
		CREATE VIEW towns AS SELECT town FROM shops;
		INSERT INTO shops (town) VALUES ('Ely'), ('Rye');
		PRAGMA user_version = 7`))(t)
	require.NoError(t, tables.Close())
}

// Describe returns a line for all that a copy has to keep of a store, and then checks the store.
func Describe(t testing.TB, db *candy.DB) (lines []string) {
	t.Helper()
	ctx := t.Context()
	add := func(format string, args ...any) { lines = append(lines, fmt.Sprintf(format, args...)) }
	store := backend.Held[backend.Store](db)
	all := append(storetest.Collect(t, store.Catalog(nil).All(ctx)), store.Raw())
	if settings, err := store.Catalog(nil).FindExactly(ctx, backend.SettingsName); err == nil {
		all = append(all, settings)
	}
	for _, found := range all {
		name := found.Name()
		add("%q is %+v", name, found.Definition())
		switch found := found.(type) {
		case backend.Map:
			add("%q is at %d", name, storetest.Must(found.LastNumber(ctx))(t))
			for e, err := range found.All(ctx) {
				add("%q has %q: %q", name, storetest.Must(e, err)(t).Key, e.Value)
			}
		case backend.Cache:
			for e, err := range found.All(ctx) {
				add("%q has %q: %q until %d", name, storetest.Must(e, err)(t).Key, e.Value, e.Expires)
			}
		case backend.List:
			for i, item := range storetest.Collect(t, found.Walk(ctx, backend.Back)) {
				add("%q has at %d %q", name, i, item)
			}
		case backend.Queue:
			header := storetest.Must(found.Header(ctx))(t)
			add("%q is paused: %v, and has the ticks %v", name, header.IsPaused, header.Ticks)
			for i, it := range storetest.Collect(t, found.Inventory(ctx)) {
				it.LeaseLeft = 0
				add("%q has at %d %+v", name, i, it)
			}
		}
	}
	slices.Sort(lines)
	storetest.Must(db.Verify(ctx))(t)
	return lines
}
