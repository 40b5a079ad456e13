package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/candystore/candystore/bench/internal/dataset"
	"github.com/candystore/candystore/bench/internal/machine"
	"github.com/candystore/candystore/bench/internal/stats"
	"github.com/candystore/candystore/bench/internal/stores"
	"github.com/candystore/candystore/bench/internal/table"
)

// describeSize heads the report of a mode whose keys and values are dataset's pairs.
func describeSize(cfg config) string {
	return fmt.Sprintf("%d random %d-byte keys and values, seed %d, median of %d runs", cfg.keys, dataset.Size, cfg.seed, cfg.runs)
}

// formatLeads sets Candy's time against that of the fastest rival in each row.
func formatLeads(grid *table.Grid, rivals []string, rows ...string) string {
	lines := [][]string{{"", "fastest peer", "lead"}}
	for _, row := range rows {
		rival := grid.Least(row, rivals)
		if rival == "" || grid.Samples(row, candyName) == nil {
			return ""
		}
		lines = append(lines, []string{row, rival, table.Ratio(grid.Samples(row, rival), grid.Samples(row, candyName))})
	}
	return table.Format("Candy's lead: the fastest peer's time over Candy's, within each run (below 1, Candy loses)", lines...)
}

// formatSettings tells how those of the stores that are named were set up.
func formatSettings(names []string) string {
	var b strings.Builder
	for _, c := range stores.All {
		if slices.Contains(names, c.Name) {
			fmt.Fprintf(&b, "\n%s\n", strings.TrimSpace(c.Name+" "+machine.ModuleVersion(c.Module)))
			fmt.Fprintf(&b, "  settings:              %s\n", c.Settings)
			fmt.Fprintf(&b, "  survives kill -9:      %s\n", c.Kill)
			fmt.Fprintf(&b, "  survives a power cut:  %s\n", c.PowerCut)
		}
	}
	return b.String()
}

// formatAllocs lays out the allocations that setCost recorded beside some rows.
func formatAllocs(grid *table.Grid, rows ...string) string {
	return grid.Format("Go allocations per operation, background work included", rows, func(row, column string) string {
		return fmt.Sprintf("%.3f", stats.Median(grid.Samples(row+allocsSuffix, column)))
	})
}
