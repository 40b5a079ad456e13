package main

import (
	"context"
	"fmt"
	"slices"

	"github.com/candystore/candystore/bench/internal/dataset"
)

// A part is a section of the structures report that can be run alone.
type part struct {
	name    string
	measure mode
}

var parts = []part{
	{"costs", measureCosts},
	{"zipf", measureHitRatios},
	{"work", measureWork},
	{"lists", measureSmallLists},
	{"backlog", measureBacklog},
}

func partNames() (names []string) {
	for _, p := range parts {
		names = append(names, p.name)
	}
	return names
}

// structures measures the queue, the list and the cache.
func structures(ctx context.Context, cfg config) (string, error) {
	report := fmt.Sprintf("%d-byte keys and values, seed %d, default options and codecs\n", dataset.Size, cfg.seed)
	for _, p := range parts {
		if !slices.Contains(cfg.parts, p.name) {
			continue
		}
		section, err := p.measure(ctx, cfg)
		if err != nil {
			return "", fmt.Errorf("%s: %w", p.name, err)
		}
		report += section
	}
	return report, nil
}
