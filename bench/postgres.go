package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/candystore/candystore/bench/internal/dataset"
	"github.com/candystore/candystore/bench/internal/machine"
	"github.com/candystore/candystore/bench/internal/stats"
	"github.com/candystore/candystore/bench/internal/table"
	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/candy/postgres"
	"github.com/candystore/candystore/internal/storetest/pgtest"
	"github.com/candystore/candystore/queue"
)

// server is a throwaway PostgreSQL with its default settings, so each commit waits for the disk.
type server struct {
	*pgtest.Server
	pool *pgxpool.Pool
	cfg  config
}

// measurePostgres times calls beside pgx, Work beside River, a wake-up, and a long run of jobs.
func measurePostgres(ctx context.Context, cfg config) (report string, err error) {
	s := server{cfg: cfg}
	if s.Server, err = pgtest.Launch("max_connections=200"); err != nil {
		return "", err
	}
	defer s.Remove()
	if s.pool, err = pgxpool.New(ctx, s.URL()); err != nil {
		return "", err
	}
	defer s.pool.Close()
	if err = s.pool.QueryRow(ctx, `select 'PostgreSQL ' || current_setting('server_version') || E' on loopback\n'`).Scan(&report); err != nil {
		return "", err
	}
	for _, part := range []func(context.Context) (string, error){s.measureCalls, s.measureWorkers, s.measureWaking, s.measureLongRun} {
		text, err := part(ctx)
		if err != nil {
			return "", err
		}
		report += text
	}
	return report + fmt.Sprintf("River %s: %d workers, FetchCooldown %v, FetchPollInterval %v\n", machine.ModuleVersion(riverModule), serverWorkers, riverBenchCooldown, riverBenchPoll), nil
}

// reset removes all tables, and leaves the server nothing to write out during the next measurement.
func (s server) reset(ctx context.Context) error {
	_, err := s.pool.Exec(ctx, `drop schema if exists candy, own_pool, public cascade; create schema public; checkpoint`)
	return err
}

// onGrid fills a column with the figures of each run, on an empty server.
func (s server) onGrid(ctx context.Context, runs int, column string, take func() (figures, error)) (*table.Grid, error) {
	grid := &table.Grid{}
	for range runs {
		if err := s.reset(ctx); err != nil {
			return nil, err
		}
		f, err := take()
		if err != nil {
			return nil, err
		}
		grid.Add(column, f)
	}
	return grid, nil
}

func (s server) measureCalls(ctx context.Context) (string, error) {
	grid, err := s.onGrid(ctx, s.cfg.runs, "ns", func() (figures, error) { return s.timeCalls(ctx) })
	if err != nil {
		return "", err
	}
	var rows []string
	var ratios [][]string
	for _, verb := range []string{"Get", "Set"} {
		rows = append(rows, "pgx "+verb, verb, verb+" on a pool of yours")
		for _, row := range rows[len(rows)-2:] {
			ratios = append(ratios, []string{row + " / pgx", table.Ratio(grid.Samples(row, "ns"), grid.Samples("pgx "+verb, "ns"))})
		}
	}
	return grid.Times("Nanoseconds per call", rows...) + table.Ratios(ratios...), nil
}

func (s server) timeCalls(ctx context.Context) (_ figures, err error) {
	j := job{Keys: max(s.cfg.keys/20, 1), Seed: s.cfg.seed}
	steps := map[string]step{
		"pgx Get": func(p *dataset.Pair) error {
			var value []byte
			err := s.pool.QueryRow(ctx, `select value from pairs where key = $1`, p.Key[:]).Scan(&value)
			return expect(string(value), string(p.Value[:]), err)
		},
		"pgx Set": func(p *dataset.Pair) error {
			_, err := s.pool.Exec(ctx, `insert into pairs values ($1, $2) on conflict (key) do update set value = excluded.value`, p.Key[:], p.Value[:])
			return err
		},
	}
	_, createErr := s.pool.Exec(ctx, `create table pairs (key bytea primary key, value bytea not null)`)
	byURL, urlErr := candy.Open(s.URL(), nil)
	onPool, poolErr := postgres.New(ctx, s.pool, &postgres.Options{Schema: "own_pool"})
	defer func() { err = errors.Join(err, byURL.Close(), onPool.Close()) }()
	err = cmp.Or(createErr, urlErr, poolErr, steps["pgx Set"].each(j.pairs()))
	for db, suffix := range map[*candy.DB]string{byURL: "", onPool: " on a pool of yours"} {
		if err == nil {
			steps["Get"+suffix], steps["Set"+suffix], _, err = fillPairs(ctx, db, j)
		}
	}
	costs := figures{}
	for pairs := range slices.Chunk(j.pairs(), turn/5) {
		for row, s := range steps {
			if err == nil {
				err = costs.addTime(row, j.Keys, func() error { return s.each(pairs) })
			}
		}
	}
	return costs, err
}

// wakeDelay is that of each direction, and long enough to drown the work of both ends.
const wakeDelay = 10 * time.Millisecond

func (s server) measureWaking(ctx context.Context) (string, error) {
	grid, err := s.onGrid(ctx, 1, "round trips", func() (figures, error) { return s.timeWaking(ctx) })
	if err != nil {
		return "", err
	}
	return grid.Medians("From the call of Push to that of a worker on other connections", 1, "in use", "after idling"), nil
}

func (s server) timeWaking(ctx context.Context) (_ figures, err error) {
	proxy, err := s.Proxy(wakeDelay)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, proxy.Close()) }()
	var queues [2]*queue.Queue[emptyJob]
	var db *candy.DB
	for i := range queues {
		if db, err = candy.Open(proxy.URL, nil); err != nil {
			return nil, err
		}
		defer func(db *candy.DB) { err = errors.Join(err, db.Close()) }(db)
		if queues[i], err = queue.Open[emptyJob](db, "jobs", nil); err != nil {
			return nil, err
		}
	}
	working, stop := context.WithCancel(ctx)
	called, ended := make(chan struct{}), make(chan error, 1)
	go func() {
		ended <- queues[1].Work(working, 4, func(context.Context, queue.Message[emptyJob]) error { called <- struct{}{}; return nil })
		close(called)
	}()
	defer func() { stop(); err = errors.Join(err, <-ended) }()
	median := func(pause time.Duration, call func() error) float64 {
		times := make([]float64, 2*s.cfg.runs+1)
		for i := range times {
			time.Sleep(pause)
			start := time.Now()
			err = cmp.Or(err, call())
			times[i] = float64(time.Since(start))
		}
		return stats.Median(times)
	}
	wake := func() error {
		_, err := queues[0].Push(ctx, emptyJob{})
		if err == nil {
			<-called
		}
		return err
	}
	// The driver tests a connection before it uses one that has been idle for a second.
	inUse, afterIdling := median(30*wakeDelay, wake), median(130*wakeDelay, wake)
	roundTrip := median(0, func() error { _, err := db.Has(nil); return err })
	return figures{"in use": inUse / roundTrip, "after idling": afterIdling / roundTrip}, err
}
