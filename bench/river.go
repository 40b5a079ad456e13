package main

import (
	"context"
	"database/sql"
	"errors"
	"log/slog"
	"slices"
	"time"

	"github.com/riverqueue/river"
	"github.com/riverqueue/river/riverdriver/riversqlite"
	"github.com/riverqueue/river/rivermigrate"

	"github.com/candystore/candystore/bench/internal/sqlite"
)

const (
	riverModule   = "github.com/riverqueue/river"
	riverCooldown = river.FetchCooldownMin // its default would allow ten fetches a second
)

// Kind makes an emptyJob one of River's.
func (emptyJob) Kind() string { return "empty" }

// riverProbes returns a probe for each of sqlite.Drivers.
func riverProbes() (probes []probe) {
	for _, driver := range sqlite.Drivers {
		probes = append(probes, probe{"River on " + driver.Module, func(ctx context.Context, j job) (reading, error) {
			db, err := driver.Open(j.Dir)
			if err != nil {
				return reading{}, err
			}
			r, err := timeRiver(ctx, db, j)
			return r, errors.Join(err, db.Close())
		}})
	}
	return probes
}

// timeRiver gives River the work of timeWork.
func timeRiver(ctx context.Context, db *sql.DB, j job) (reading, error) {
	t := newTally(j.Keys)
	client, err := newRiver(ctx, db, j.Goroutines, t)
	if err != nil {
		return reading{}, err
	}
	for jobs := range slices.Chunk(emptyJobs(j.Keys), 1000) {
		params := make([]river.InsertManyParams, len(jobs))
		for i := range jobs {
			params[i].Args = jobs[i]
		}
		if _, err := client.InsertMany(ctx, params); err != nil {
			return reading{}, err
		}
	}

	start := time.Now()
	if err := client.Start(ctx); err != nil {
		return reading{}, err
	}
	<-t.done
	err = client.Stop(ctx) // It stores the completions that it has held back.
	r, tallyErr := t.reading(start)
	var completed int
	countErr := db.QueryRowContext(ctx, "select count(*) from river_job where state = 'completed'").Scan(&completed)
	return r, errors.Join(err, tallyErr, expect(completed, j.Keys, countErr))
}

func newRiver(ctx context.Context, db *sql.DB, workers int, t *tally) (*river.Client[*sql.Tx], error) {
	driver, quiet := riversqlite.New(db), slog.New(slog.DiscardHandler)
	migrator, err := rivermigrate.New(driver, &rivermigrate.Config{Logger: quiet})
	if err == nil {
		_, err = migrator.Migrate(ctx, rivermigrate.DirectionUp, nil)
	}
	if err != nil {
		return nil, err
	}
	kinds := river.NewWorkers()
	river.AddWorker(kinds, river.WorkFunc(func(_ context.Context, j *river.Job[emptyJob]) error {
		t.count(j.Args.N)
		return nil
	}))
	return river.NewClient(driver, &river.Config{
		FetchCooldown: riverCooldown, FetchPollInterval: riverCooldown, Logger: quiet, Workers: kinds,
		Queues: map[string]river.QueueConfig{river.QueueDefault: {MaxWorkers: workers}},
	})
}
