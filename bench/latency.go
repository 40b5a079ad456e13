package main

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/candystore/candystore/bench/internal/stores"
	"github.com/candystore/candystore/bench/internal/table"
)

const (
	medianInsert  = "median"
	tailInsert    = "99.9th percentile"
	longestInsert = "longest"
	insertsTimed  = "inserts"
)

var insertLatency = probe{"latency", onStore(timeEachInsert)}

// latency times inserts one by one, which would burden the comparison's means.
func latency(ctx context.Context, cfg config) (string, error) {
	const larger = "candy, 10 times the keys"
	jobs := insertLatency.jobs(cfg)
	if i := slices.Index(cfg.stores, candyName); i >= 0 {
		jobs[i].Time = outlastsTheRun // Stopping early could only hide a pause.
		jobs = append(jobs, jobs[i])
		jobs[len(jobs)-1].Keys *= sizeStep
	}
	grid, err := takeGrid(ctx, cfg.runs, spawnAfresh, func(j job) string {
		if j.Keys > cfg.keys {
			return larger
		}
		return j.Store
	}, jobs...)
	if err != nil {
		return "", err
	}
	return describeSize(cfg) + ", one goroutine\n" +
		grid.Times("Nanoseconds of one insert, a reading of the clock included", medianInsert, tailInsert, longestInsert) +
		grid.Medians(fmt.Sprintf("Inserts timed: all but Candy stop after %v", cfg.time), 0, insertsTimed) +
		formatLeads(grid, stores.Peers, tailInsert, longestInsert) +
		table.Ratios([]string{
			fmt.Sprintf("Candy's longest insert, %d keys / %d keys", sizeStep*cfg.keys, cfg.keys),
			table.Ratio(grid.Samples(longestInsert, larger), grid.Samples(longestInsert, candyName)),
		}) + formatSettings(cfg.stores), nil
}

func timeEachInsert(store stores.Store, j job) (figures, error) {
	pairs := j.pairs()
	// Writing the slice keeps its page faults out of the timing.
	times := slices.Repeat([]time.Duration{1}, len(pairs))
	n, start := 0, time.Now()
	for last := time.Duration(0); n < len(pairs) && last < j.Time; n++ {
		if err := store.Set(pairs[n].Key[:], pairs[n].Value[:]); err != nil {
			return nil, err
		}
		now := time.Since(start)
		times[n], last = now-last, now
	}
	slices.Sort(times[:n])
	return figures{
		medianInsert:  float64(times[n/2]),
		tailInsert:    float64(times[n*999/1000]),
		longestInsert: float64(times[n-1]),
		insertsTimed:  float64(n),
	}, findAll(store, batch{pairs: pairs[:n]})
}
