package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/candystore/candystore/bench/internal/chart"
	"github.com/candystore/candystore/bench/internal/machine"
	"github.com/candystore/candystore/bench/internal/stats"
	"github.com/candystore/candystore/bench/internal/stores"
	"github.com/candystore/candystore/bench/internal/table"
)

// compare gives every store one trial in each run.
func compare(ctx context.Context, cfg config) (string, error) {
	if cfg.chart != "" {
		// A bad path must show before the runs, which take many minutes.
		if _, err := os.Stat(filepath.Dir(cfg.chart)); err != nil {
			return "", err
		}
	}
	grid, err := takeGrid(ctx, cfg.runs, spawnAfresh, byStore, trialProbe.jobs(cfg)...)
	if err != nil {
		return "", err
	}
	if cfg.chart != "" {
		err = os.WriteFile(cfg.chart, chartComparison(cfg, grid).SVG(), 0o644)
	}
	return formatComparison(cfg, grid), err
}

func formatComparison(cfg config, grid *table.Grid) string {
	rows := phaseNames()
	report := describeSize(cfg) + ", one goroutine\n" + grid.Times("Nanoseconds per operation", rows...)
	for _, unit := range []string{candyName, stores.FlatMap.Name, stores.Map.Name} {
		if slices.Contains(grid.Columns, unit) {
			report += grid.Format("Time as a multiple of "+unit+"'s, within each run", rows, func(row, store string) string {
				return table.Ratio(grid.Samples(row, store), grid.Samples(row, unit))
			})
		}
	}
	return report + formatLeads(grid, stores.Peers, rows...) + formatAllocs(grid, rows...) + formatSettings(cfg.stores)
}

func chartComparison(cfg config, grid *table.Grid) chart.Chart {
	c := chart.Chart{Title: "Operations per second: a longer bar is faster", Notes: []string{
		describeSize(cfg) + ", one goroutine, no fsync",
		"Each panel has its own scale. Labels give the time of one operation. The grey flatmap is a Go map of arrays, which persists nothing.",
		machine.Describe(),
	}}
	for _, row := range phaseNames() {
		panel := chart.Panel{Title: row, Remark: verdict(grid, row)}
		for _, store := range grid.Columns {
			var colour chart.Colour
			switch {
			case store == candyName:
				colour = chart.Subject
			case slices.Contains(stores.Peers, store):
				colour = chart.Rival
			case store == stores.FlatMap.Name:
				colour = chart.Yardstick
			default:
				continue // One yardstick will do. The bare loop does nothing for a miss, and would dwarf every bar there.
			}
			nanos := stats.Median(grid.Samples(row, store))
			panel.Bars = append(panel.Bars, chart.Bar{Name: store, Label: fmt.Sprintf("%.0f ns", nanos), Length: 1 / nanos, Colour: colour})
		}
		slices.SortStableFunc(panel.Bars, func(a, b chart.Bar) int { return cmp.Compare(b.Length, a.Length) })
		c.Panels = append(c.Panels, panel)
	}
	return c
}

// verdict words a win and a loss alike.
func verdict(grid *table.Grid, row string) string {
	peer, ours := grid.Least(row, stores.Peers), grid.Samples(row, candyName)
	if peer == "" || ours == nil {
		return ""
	}
	lead := stats.MedianRatio(grid.Samples(row, peer), ours)
	if lead < 1 {
		return fmt.Sprintf("%s is %.1f times as fast as candy", peer, 1/lead)
	}
	return fmt.Sprintf("candy is %.1f times as fast as %s", lead, peer)
}
