package main

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/candystore/candystore/bench/internal/dataset"
	"github.com/candystore/candystore/bench/internal/stores"
	"github.com/candystore/candystore/bench/internal/table"
	"github.com/candystore/candystore/candy"
)

// A probe is one measurement that a child can take.
type probe struct {
	name string
	take func(context.Context, job) (reading, error)
}

// A reading holds the figures that a probe took. The others are zero.
type reading struct {
	Nanos    float64 // per item from timeSteps, and otherwise in all
	Heap     float64 // live bytes
	HitRatio float64
	Replayed float64 // records

	Figures figures // of the probes that fill a column of a table
}

// figures are numbers by the name of their row.
type figures map[string]float64

func allProbes() []probe {
	return slices.Concat(costProbes, goqiteProbes(), workProbes(), hitRatioProbes, recoveryProbes, typedProbes, []probe{
		smallLists, backlogFill, backlogOpen, trialProbe, insertLatency, loadProbe, ycsbProbe, coresProbe,
		syncedWrites, bareAppend, bareOverwrite, sustainedUpdates, coldHits, coldMisses, residentMemory, sqlProbe,
		snapshotAlone, snapshotBeside, indexesProbe, dialedProbe, ownerProbe, idleProbe, listsFill, pagesProbe, candyWorker, riverWorker,
	})
}

func runProbe(j job) (reading, error) {
	for _, p := range allProbes() {
		if p.name == j.Probe {
			// A context that can end would cost database/sql a goroutine per query.
			return p.take(context.Background(), j)
		}
	}
	return reading{}, fmt.Errorf("no probe is called %q", j.Probe)
}

// onCandy opens the job's store, with default options, for the time of a probe.
func onCandy(take func(context.Context, *candy.DB, job) (reading, error)) func(context.Context, job) (reading, error) {
	return func(ctx context.Context, j job) (reading, error) {
		db, err := candy.Open(j.Dir, nil)
		if err != nil {
			return reading{}, err
		}
		r, err := take(ctx, db, j)
		return r, errors.Join(err, db.Close())
	}
}

// onStore opens the store that the job names for the time of a probe.
func onStore(take func(stores.Store, job) (figures, error)) func(context.Context, job) (reading, error) {
	return func(_ context.Context, j job) (reading, error) {
		contender, err := stores.Named(j.Store)
		if err != nil {
			return reading{}, err
		}
		store, err := contender.Open(j.Dir, j.Options)
		if err != nil {
			return reading{}, err
		}
		f, err := take(store, j)
		return reading{Figures: f}, errors.Join(err, store.Close())
	}
}

// job gives a probe a folder that is the same for all probes of that size.
func (p probe) job(cfg config, items int) job {
	return job{Probe: p.name, Dir: filepath.Join(cfg.dir, fmt.Sprint(items)), Keys: items, Seed: cfg.seed, Time: cfg.time, Profiles: cfg.profiles}
}

// jobs returns a job for each chosen store, with a folder for each store.
func (p probe) jobs(cfg config) (jobs []job) {
	for _, name := range cfg.stores {
		j := p.job(cfg, cfg.keys)
		j.Store, j.Dir = name, filepath.Join(cfg.dir, name)
		jobs = append(jobs, j)
	}
	return jobs
}

func (j job) String() string {
	s := strings.TrimSpace(fmt.Sprintf("%s %s, %d items", j.Store, j.Probe, j.Keys))
	if j.ValueSize > 0 {
		s += fmt.Sprintf(" of %d bytes", j.ValueSize)
	}
	if j.Goroutines > 1 {
		s += fmt.Sprintf(", %d goroutines", j.Goroutines)
	}
	return s
}

// readings holds each job's readings, one for each run.
type readings map[job][]reading

// takeReadings runs the jobs interleaved, each by means of start.
func takeReadings(ctx context.Context, runs int, start func(context.Context, job) (reading, error), jobs ...job) (readings, error) {
	all := readings{}
	for j := range interleaved(runs, jobs) {
		r, err := start(ctx, j)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", j, err)
		}
		all[j] = append(all[j], r)
	}
	return all, nil
}

// takeGrid is takeReadings for probes that give figures. Column says where a job's go.
func takeGrid(ctx context.Context, runs int, start func(context.Context, job) (reading, error), column func(job) string, jobs ...job) (*table.Grid, error) {
	all, err := takeReadings(ctx, runs, start, jobs...)
	if err != nil {
		return nil, err
	}
	grid := &table.Grid{}
	for _, j := range jobs {
		for _, r := range all[j] {
			grid.Add(column(j), r.Figures)
		}
	}
	return grid, nil
}

func byStore(j job) string { return j.Store }
func byProbe(j job) string { return j.Probe }

// samples picks one figure from the reading of each run.
func samples(runs []reading, figure func(reading) float64) []float64 {
	picked := make([]float64, len(runs))
	for i, r := range runs {
		picked[i] = figure(r)
	}
	return picked
}

func nanosOf(r reading) float64    { return r.Nanos }
func heapOf(r reading) float64     { return r.Heap }
func hitRatioOf(r reading) float64 { return r.HitRatio }
func replayedOf(r reading) float64 { return r.Replayed }

// A payload is a key or a value of a typed structure.
type payload = [dataset.Size]byte

// expect checks an answer that came with err.
func expect[T comparable](got, want T, err error) error {
	if err == nil && got != want {
		return fmt.Errorf("%w: got %v, want %v", errWrongAnswer, got, want)
	}
	return err
}

// A cost is the mean over some operations. Allocs covers the whole process, so
// it includes the store's background work.
type cost struct{ Nanos, Allocs float64 }

// costOf measures work that consists of n operations.
func costOf(n int, work func() error) (cost, error) {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	start := time.Now()
	err := work()
	elapsed := time.Since(start)
	runtime.ReadMemStats(&after)
	return cost{float64(elapsed) / float64(n), float64(after.Mallocs-before.Mallocs) / float64(n)}, err
}

// allocsSuffix turns the name of a row of times into that of its allocations.
const allocsSuffix = " allocations"

func (f figures) setCost(row string, c cost) { f[row], f[row+allocsSuffix] = c.Nanos, c.Allocs }

// A step does something with one pair, and checks the answer.
type step func(*dataset.Pair) error

// timeSteps takes all pairs through the first step, then all through the next,
// and reads the time per pair.
func timeSteps(pairs []dataset.Pair, steps ...step) (reading, error) {
	start := time.Now()
	for _, s := range steps {
		if err := s.each(pairs); err != nil {
			return reading{}, err
		}
	}
	return reading{Nanos: float64(time.Since(start)) / float64(len(pairs))}, nil
}

func (s step) each(pairs []dataset.Pair) error {
	for i := range pairs {
		if err := s(&pairs[i]); err != nil {
			return err
		}
	}
	return nil
}
