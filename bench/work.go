package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/candystore/candystore/bench/internal/machine"
	"github.com/candystore/candystore/bench/internal/sqlite"
	"github.com/candystore/candystore/bench/internal/stats"
	"github.com/candystore/candystore/bench/internal/table"
	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/queue"
)

// workerCounts ends with that of River's own benchmark.
var workerCounts = []int{1, manyWriters, 2000}

// slowJobsPerWorker limits the runs in which a job takes about a millisecond.
const slowJobsPerWorker = 1000

var (
	candyWork  = probe{"Work", timeWork(false)}
	syncedWork = probe{"Work with SyncWrites", timeWork(true)}
)

func workProbes() []probe { return append([]probe{candyWork, syncedWork}, riverProbes()...) }

// measureWork has workers empty a queue of jobs that do nothing.
func measureWork(ctx context.Context, cfg config) (string, error) {
	jobOf := func(p probe, workers int) job {
		items := cfg.keys
		if p.name != candyWork.name {
			items = min(cfg.riverJobs, slowJobsPerWorker*workers)
		}
		j := p.job(cfg, items)
		j.Goroutines = workers
		return j
	}
	var jobs []job
	for _, p := range workProbes() {
		for _, workers := range workerCounts {
			jobs = append(jobs, jobOf(p, workers))
		}
	}
	all, err := takeReadings(ctx, cfg.runs, spawnAfresh, jobs...)
	if err != nil {
		return "", err
	}

	nanos := func(p probe, workers int) []float64 { return samples(all[jobOf(p, workers)], nanosOf) }
	row := func(name string, cell func(workers int) string) []string {
		cells := []string{name}
		for _, workers := range workerCounts {
			cells = append(cells, cell(workers))
		}
		return cells
	}
	rows := [][]string{row("workers", func(workers int) string { return fmt.Sprint(workers) })}
	for _, p := range workProbes() {
		rows = append(rows, row(p.name, func(workers int) string {
			return fmt.Sprintf("%.0f (%.0f%%)", 1e9/stats.Median(nanos(p, workers)), stats.Spread(nanos(p, workers)))
		}))
	}
	lead := row("rate of Work / fastest River", func(workers int) string {
		fastest := slices.MinFunc(riverProbes(), func(a, b probe) int {
			return int(stats.Median(nanos(a, workers)) - stats.Median(nanos(b, workers)))
		})
		return table.Ratio(nanos(fastest, workers), nanos(candyWork, workers))
	})
	sharing := row("rate with SyncWrites / that of 1 worker", func(workers int) string { return table.Ratio(nanos(syncedWork, 1), nanos(syncedWork, workers)) })
	return table.Format(fmt.Sprintf("Empty jobs a second (spread), median of %d runs", cfg.runs), append(rows, lead, sharing)...) +
		fmt.Sprintf("River %s: fetches every %v; %s\n", machine.ModuleVersion(riverModule), riverCooldown, sqlite.Settings), nil
}

// A tally notes which jobs have run. They are numbered from zero.
type tally struct {
	ran  []atomic.Int32
	left atomic.Int64
	done chan struct{} // closed by the last
}

func newTally(jobs int) *tally {
	t := &tally{ran: make([]atomic.Int32, jobs), done: make(chan struct{})}
	t.left.Store(int64(jobs))
	return t
}

func (t *tally) count(job int) {
	if t.ran[job].Add(1); t.left.Add(-1) == 0 {
		close(t.done)
	}
}

// reading is for the moment at which the workers have stopped.
func (t *tally) reading(start time.Time) (reading, error) {
	r := reading{Nanos: float64(time.Since(start)) / float64(len(t.ran))}
	for i := range t.ran {
		if times := t.ran[i].Load(); times != 1 {
			return r, fmt.Errorf("%w: job %d ran %d times", errWrongAnswer, i, times)
		}
	}
	return r, nil
}

// An emptyJob has only its number.
type emptyJob struct{ N int }

func timeWork(syncWrites bool) func(context.Context, job) (reading, error) {
	return func(ctx context.Context, j job) (r reading, err error) {
		db, err := candy.Open(j.Dir, &candy.Options{SyncWrites: syncWrites})
		if err != nil {
			return r, err
		}
		defer func() { err = errors.Join(err, db.Close()) }()
		q, err := queue.Open[emptyJob](db, "jobs", nil)
		for jobs := range slices.Chunk(emptyJobs(j.Keys), 10_000) {
			if err == nil {
				err = q.PushAll(ctx, jobs)
			}
		}
		if err != nil {
			return r, err
		}

		working, stop := context.WithCancel(ctx)
		defer stop()
		t, start := newTally(j.Keys), time.Now()
		go func() { <-t.done; stop() }()
		err = q.Work(working, j.Goroutines, func(_ context.Context, m queue.Message[emptyJob]) error {
			t.count(m.Value.N)
			return nil
		})
		r, tallyErr := t.reading(start)
		left, statsErr := q.Stats(ctx)
		return r, errors.Join(err, tallyErr, expect(left, queue.Stats{}, statsErr))
	}
}

func emptyJobs(n int) []emptyJob {
	jobs := make([]emptyJob, n)
	for i := range jobs {
		jobs[i].N = i
	}
	return jobs
}
