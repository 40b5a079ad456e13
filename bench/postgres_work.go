package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/riverqueue/river"
	"github.com/riverqueue/river/riverdriver/riverpgxv5"
	"github.com/riverqueue/river/rivermigrate"

	"github.com/candystore/candystore/bench/internal/table"
	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/queue"
)

// These are the settings of River's own benchmark. Each process has that many workers.
const (
	serverWorkers      = 2000
	riverBenchCooldown = 2 * time.Millisecond
	riverBenchPoll     = 20 * time.Millisecond
)

var (
	candyWorker = probe{"Work on PostgreSQL", workOnServer}
	riverWorker = probe{"River on pgx", riverOnServer}
)

// A shift is one process's share of the jobs.
type shift struct{ jobs, sum, last atomic.Int64 }

func (s *shift) count(j emptyJob) {
	s.jobs.Add(1)
	s.sum.Add(int64(j.N))
	s.last.Store(time.Now().UnixNano())
}

// untilNoneLeft waits for a pause in the jobs, and then asks whether they are all done.
func (s *shift) untilNoneLeft(ctx context.Context, pool *pgxpool.Pool, anyLeft string) (err error) {
	for isLeft := true; isLeft && err == nil; {
		before := s.jobs.Load()
		if time.Sleep(500 * time.Millisecond); s.jobs.Load() == before {
			err = pool.QueryRow(ctx, `select exists (`+anyLeft+`)`).Scan(&isLeft)
		}
	}
	return err
}

func (s *shift) reading(j job) reading {
	return reading{Nanos: float64(s.last.Load() - j.Start), Figures: figures{"jobs": float64(s.jobs.Load()), "sum": float64(s.sum.Load())}}
}

func workOnServer(ctx context.Context, j job) (_ reading, err error) {
	pool, poolErr := pgxpool.New(ctx, j.URL)
	db, err := candy.Open(j.URL, nil)
	if err = cmp.Or(poolErr, err); err != nil {
		return reading{}, err
	}
	defer func() { pool.Close(); err = errors.Join(err, db.Close()) }()
	q, err := queue.Open[emptyJob](db, "jobs", nil)
	if err != nil {
		return reading{}, err
	}
	var s shift
	working, stop := context.WithCancelCause(ctx)
	time.Sleep(time.Until(time.Unix(0, j.Start)))
	go func() { stop(s.untilNoneLeft(ctx, pool, `select from candy.jobs`)) }()
	err = q.Work(working, serverWorkers, func(_ context.Context, m queue.Message[emptyJob]) error { s.count(m.Value); return nil })
	if cause := context.Cause(working); !errors.Is(cause, context.Canceled) {
		err = errors.Join(err, cause)
	}
	return s.reading(j), err
}

func newServerRiver(pool *pgxpool.Pool, s *shift) (*river.Client[pgx.Tx], error) {
	kinds := river.NewWorkers()
	river.AddWorker(kinds, river.WorkFunc(func(_ context.Context, j *river.Job[emptyJob]) error { s.count(j.Args); return nil }))
	return river.NewClient(riverpgxv5.New(pool), &river.Config{
		FetchCooldown: riverBenchCooldown, FetchPollInterval: riverBenchPoll, Logger: slog.New(slog.DiscardHandler), Workers: kinds,
		Queues: map[string]river.QueueConfig{river.QueueDefault: {MaxWorkers: serverWorkers}},
	})
}

func riverOnServer(ctx context.Context, j job) (reading, error) {
	pool, err := pgxpool.New(ctx, j.URL+"&pool_max_conns=16")
	if err != nil {
		return reading{}, err
	}
	defer pool.Close()
	var s shift
	client, err := newServerRiver(pool, &s)
	if time.Sleep(time.Until(time.Unix(0, j.Start))); err == nil {
		err = client.Start(ctx)
	}
	if err != nil {
		return reading{}, err
	}
	err = errors.Join(s.untilNoneLeft(ctx, pool, `select from river_job where state <> 'completed'`), client.Stop(ctx))
	return s.reading(j), err
}

func (s server) pushJobs(ctx context.Context) error {
	db, err := candy.Open(s.URL(), nil)
	if err != nil {
		return err
	}
	q, err := queue.Open[emptyJob](db, "jobs", nil)
	for jobs := range slices.Chunk(emptyJobs(s.cfg.keys), 5000) {
		if err == nil {
			err = q.PushAll(ctx, jobs)
		}
	}
	return errors.Join(err, db.Close())
}

func (s server) insertRiverJobs(ctx context.Context) error {
	migrator, migratorErr := rivermigrate.New(riverpgxv5.New(s.pool), &rivermigrate.Config{Logger: slog.New(slog.DiscardHandler)})
	client, err := newServerRiver(s.pool, nil)
	if s.pool.Reset(); cmp.Or(migratorErr, err) != nil { // Its statements were prepared for tables that are gone.
		return cmp.Or(migratorErr, err)
	}
	_, err = migrator.Migrate(ctx, rivermigrate.DirectionUp, nil)
	for jobs := range slices.Chunk(emptyJobs(s.cfg.keys), 5000) {
		params := make([]river.InsertManyParams, len(jobs))
		for i := range jobs {
			params[i].Args = jobs[i]
		}
		if err == nil {
			_, err = client.InsertManyFast(ctx, params)
		}
	}
	if err == nil { // Otherwise its plans are those for an empty table.
		_, err = s.pool.Exec(ctx, `analyze river_job`)
	}
	return err
}

// rate has some processes work the queue off, and returns the jobs a second up to the last call.
func (s server) rate(ctx context.Context, p probe, processes int) (float64, error) {
	j := job{Probe: p.name, URL: s.URL(), Profiles: s.cfg.profiles, Start: time.Now().Add(500 * time.Millisecond).UnixNano()}
	readings, errs := make([]reading, processes), make([]error, processes)
	var group sync.WaitGroup
	for i := range processes {
		group.Go(func() { readings[i], errs[i] = spawn(ctx, j) })
	}
	group.Wait()
	var nanos, jobs, sum float64
	for _, r := range readings {
		nanos, jobs, sum = max(nanos, r.Nanos), jobs+r.Figures["jobs"], sum+r.Figures["sum"]
	}
	n := float64(s.cfg.keys)
	return n * 1e9 / nanos, expect([2]float64{jobs, sum}, [2]float64{n, n * (n - 1) / 2}, errors.Join(errs...))
}

// A crew is some processes that run one probe.
type crew struct {
	name      string
	processes int
}

func (c crew) String() string { return fmt.Sprintf("%s, %d processes", c.name, c.processes) }

func (s server) measureWorkers(ctx context.Context) (string, error) {
	fill := map[string]func(context.Context) error{candyWorker.name: s.pushJobs, riverWorker.name: s.insertRiverJobs}
	grid, columnOf := &table.Grid{}, func(processes int) string { return fmt.Sprint("processes: ", processes) }
	for t := range interleaved(s.cfg.runs, []crew{{candyWorker.name, 1}, {riverWorker.name, 1}, {candyWorker.name, 4}, {riverWorker.name, 4}}) {
		if err := cmp.Or(s.reset(ctx), fill[t.name](ctx)); err != nil {
			return "", err
		}
		rate, err := s.rate(ctx, probe{name: t.name}, t.processes)
		if err != nil {
			return "", fmt.Errorf("%s: %w", t.name, err)
		}
		grid.Add(columnOf(t.processes), figures{t.name: rate})
	}
	lead := func(column string) []string {
		return []string{"Work / River, " + column, table.Ratio(grid.Samples(candyWorker.name, column), grid.Samples(riverWorker.name, column))}
	}
	return grid.Medians("Empty jobs a second", 0, candyWorker.name, riverWorker.name) + table.Ratios(lead(columnOf(1)), lead(columnOf(4))), nil
}

// longRunRounds is how often the queue is filled and emptied after the first time.
const longRunRounds = 10

func (s server) measureLongRun(ctx context.Context) (string, error) {
	const alone, besideOld = "alone", "beside an open snapshot"
	rows := [][]string{{"", "first round", "last round", "first / last"}}
	for _, name := range []string{alone, besideOld} {
		if err := s.reset(ctx); err != nil {
			return "", err
		}
		old, err := s.pool.BeginTx(ctx, pgx.TxOptions{IsoLevel: pgx.RepeatableRead})
		if err != nil {
			return "", err
		}
		if name == besideOld { // It keeps each finished job's row from being vacuumed.
			_, err = old.Exec(ctx, `select`)
		}
		rates := make([]float64, longRunRounds+1)
		for i := 0; i < len(rates) && err == nil; i++ {
			if err = s.pushJobs(ctx); err == nil {
				rates[i], err = s.rate(ctx, candyWorker, 1)
			}
		}
		if err = errors.Join(err, old.Rollback(ctx)); err != nil {
			return "", err
		}
		first, last := rates[0], rates[longRunRounds]
		rows = append(rows, []string{name, fmt.Sprintf("%.0f", first), fmt.Sprintf("%.0f", last), fmt.Sprintf("%.2f", first/last)})
	}
	return table.Format(fmt.Sprintf("Empty jobs a second at first, and after %d", longRunRounds*s.cfg.keys), rows...), nil
}
