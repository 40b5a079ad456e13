package main

import (
	"context"
	"fmt"
	"path/filepath"
)

// results holds the trials of each store, by its name.
type results map[string][]trial

// compare gives every store one trial in each run.
func compare(ctx context.Context, cfg config) (string, error) {
	all := results{}
	for c := range interleaved(cfg.runs, cfg.contenders) {
		costs, err := spawnAfresh[trial](ctx, job{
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
	return formatComparison(cfg, all), nil
}

// samples returns each run's figures for one store and phase.
func (r results) samples(store, phase string) (nanos, allocs []float64) {
	for _, costs := range r[store] {
		nanos = append(nanos, costs[phase].Nanos)
		allocs = append(allocs, costs[phase].Allocs)
	}
	return nanos, allocs
}
