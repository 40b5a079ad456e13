package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
)

// results holds the trials of each store, by its name.
type results map[string][]trial

// compare gives every store one trial in each run. The runs interleave the
// stores and rotate their order, so that a slow spell of the machine does not
// fall on one store alone.
func compare(ctx context.Context, cfg config) (string, error) {
	all := results{}
	for run := range cfg.runs {
		for _, c := range rotated(cfg.contenders, run) {
			fmt.Fprintf(os.Stderr, "run %d of %d: %s\n", run+1, cfg.runs, c.Name)
			costs, err := spawnTrial(ctx, job{
				Store: c.Name,
				Dir:   filepath.Join(cfg.dir, c.Name),
				Keys:  cfg.keys,
				Seed:  cfg.seed,
			})
			if err != nil {
				return "", fmt.Errorf("%s: %w", c.Name, err)
			}
			all[c.Name] = append(all[c.Name], costs)
		}
	}
	return formatComparison(cfg, all), nil
}

func rotated[T any](items []T, by int) []T {
	by %= len(items)
	return slices.Concat(items[by:], items[:by])
}

// samples returns each run's figures for one store and phase.
func (r results) samples(store, phase string) (nanos, allocs []float64) {
	for _, costs := range r[store] {
		nanos = append(nanos, costs[phase].Nanos)
		allocs = append(allocs, costs[phase].Allocs)
	}
	return nanos, allocs
}

func median[T ~int64 | ~float64](samples []T) T {
	sorted := slices.Sorted(slices.Values(samples))
	n := len(sorted)
	return (sorted[(n-1)/2] + sorted[n/2]) / 2
}
