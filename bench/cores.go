package main

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"sync"

	"github.com/candystore/candystore/bench/internal/dataset"
	"github.com/candystore/candystore/bench/internal/stores"
	"github.com/candystore/candystore/bench/internal/table"
)

var coresProbe = probe{"cores", onStore(runShared)}

// sharedPhases are those of the comparison. Checking the inserts also gives
// their background work time to end before the reads want both cores.
var sharedPhases = []phase{
	{name: "insert", version: dataset.Inserted, timed: setAll, verify: findAll},
	{name: "hit", version: dataset.Inserted, timed: findAll},
	{name: "update", version: dataset.Updated, timed: setAll, verify: findAll},
}

// cores measures what a second goroutine, on a second core, adds.
func cores(ctx context.Context, cfg config) (string, error) {
	column := func(j job) string { return fmt.Sprintf("%s on %d", j.Store, j.Goroutines) }
	var jobs []job
	for _, j := range coresProbe.jobs(cfg) {
		for _, j.Goroutines = range []int{1, 2} {
			jobs = append(jobs, j)
		}
	}
	grid, err := takeGrid(ctx, cfg.runs, spawnAfresh, column, jobs...)
	if err != nil {
		return "", err
	}

	var rows []string
	gains := [][]string{append([]string{""}, cfg.stores...)}
	for _, p := range sharedPhases {
		line := []string{p.name}
		for both := range slices.Chunk(grid.Columns, 2) {
			line = append(line, table.Ratio(grid.Samples(p.name, both[0]), grid.Samples(p.name, both[1])))
		}
		rows, gains = append(rows, p.name), append(gains, line)
	}
	return describeSize(cfg) + "\n" + grid.Times("Nanoseconds of wall time per operation, on 1 and 2 goroutines", rows...) +
		table.Format("Rate of two goroutines over that of one, within each run", gains...) + formatSettings(cfg.stores), nil
}

func runShared(store stores.Store, j job) (figures, error) {
	costs, pairs, order := figures{}, make([]dataset.Pair, j.Keys), j.random()
	allCores := runtime.GOMAXPROCS(0)
	defer runtime.GOMAXPROCS(allCores)
	for _, p := range sharedPhases {
		// Writers keep every core, for the store's background work.
		if p.name == "hit" {
			runtime.GOMAXPROCS(j.Goroutines)
		} else {
			runtime.GOMAXPROCS(allCores)
		}
		p.timed = shared(p.timed, j.Goroutines)
		c, err := p.measure(store, p.layOut(pairs, j.Seed, order))
		if err != nil {
			return nil, fmt.Errorf("%s: %w", p.name, err)
		}
		costs[p.name] = c.Nanos
	}
	return costs, nil
}

// shared splits an operation's batch evenly among goroutines.
func shared(op operation, goroutines int) operation {
	return func(store stores.Store, b batch) error {
		var running sync.WaitGroup
		errs := make([]error, goroutines)
		for g := range goroutines {
			share := b.pairs[g*len(b.pairs)/goroutines : (g+1)*len(b.pairs)/goroutines]
			running.Go(func() { errs[g] = op(store, batch{pairs: share}) })
		}
		running.Wait()
		return errors.Join(errs...)
	}
}
