package main

import (
	"fmt"
	"strings"

	"github.com/candystore/candystore/bench/internal/dataset"
	"github.com/candystore/candystore/bench/internal/stores"
)

func formatComparison(cfg config, all results) string {
	var b strings.Builder
	fmt.Fprintf(&b, "%d random %d-byte keys and values, seed %d, one goroutine, median of %d runs\n",
		cfg.keys, dataset.Size, cfg.seed, cfg.runs)

	nanos := func(store, phase string) float64 {
		samples, _ := all.samples(store, phase)
		return median(samples)
	}
	writeTable(&b, "Nanoseconds per operation", cfg.contenders, func(store, phase string) string {
		return fmt.Sprintf("%.1f", nanos(store, phase))
	})
	if cfg.runs > 1 {
		writeTable(&b, "Spread: slowest run minus fastest, as a share of the median", cfg.contenders, func(store, phase string) string {
			samples, _ := all.samples(store, phase)
			return fmt.Sprintf("%.0f%%", spread(samples))
		})
	}
	if candy := stores.Candy.Name; all[candy] != nil {
		writeTable(&b, "Time as a multiple of Candy's (above 1, Candy is faster)", cfg.contenders, func(store, phase string) string {
			return fmt.Sprintf("%.2f", nanos(store, phase)/nanos(candy, phase))
		})
	}
	writeTable(&b, "Go allocations per operation, background work included", cfg.contenders, func(store, phase string) string {
		_, allocs := all.samples(store, phase)
		return fmt.Sprintf("%.3f", median(allocs))
	})

	for _, c := range cfg.contenders {
		fmt.Fprintf(&b, "\n%s\n", strings.TrimSpace(c.Name+" "+moduleVersion(c.Module)))
		fmt.Fprintf(&b, "  settings:              %s\n", c.Settings)
		fmt.Fprintf(&b, "  survives kill -9:      %s\n", c.Kill)
		fmt.Fprintf(&b, "  survives a power cut:  %s\n", c.PowerCut)
	}
	return b.String()
}

// writeTable writes a row for each phase and a column for each store.
func writeTable(b *strings.Builder, title string, columns []stores.Contender, cell func(store, phase string) string) {
	fmt.Fprintf(b, "\n%s\n%-8s", title, "")
	for _, c := range columns {
		fmt.Fprintf(b, " %9s", c.Name)
	}
	for _, p := range phases {
		fmt.Fprintf(b, "\n%-8s", p.name)
		for _, c := range columns {
			fmt.Fprintf(b, " %9s", cell(c.Name, p.name))
		}
	}
	b.WriteByte('\n')
}
