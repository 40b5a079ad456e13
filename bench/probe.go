package main

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"github.com/candystore/candystore/bench/internal/dataset"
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
}

func allProbes() []probe {
	return slices.Concat(costProbes, goqiteProbes(), hitRatioProbes, recoveryProbes, []probe{smallLists, backlogFill, backlogOpen})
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

// job gives a probe a folder that is the same for all probes of that size.
func (p probe) job(cfg config, items int) job {
	return job{Probe: p.name, Dir: filepath.Join(cfg.dir, fmt.Sprint(items)), Keys: items, Seed: cfg.seed}
}

func (j job) String() string { return fmt.Sprintf("%s, %d items", j.Probe, j.Keys) }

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
