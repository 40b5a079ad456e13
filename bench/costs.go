package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/candystore/candystore/bench/internal/machine"
	"github.com/candystore/candystore/bench/internal/sqlite"
	"github.com/candystore/candystore/bench/internal/sqlqueue"
	"github.com/candystore/candystore/bench/internal/stats"
	"github.com/candystore/candystore/bench/internal/table"
)

// sizeStep is how many times the larger of the two sizes holds the smaller.
const sizeStep = 10

// measureCosts times each operation at two sizes, and goqite at its own.
func measureCosts(ctx context.Context, cfg config) (string, error) {
	c := costTable{cfg: cfg, small: max(cfg.keys/sizeStep, 1), large: cfg.keys}
	var jobs []job
	for _, size := range slices.Compact([]int{c.small, c.large}) {
		for _, p := range costProbes {
			jobs = append(jobs, p.job(cfg, size))
		}
	}
	for _, p := range goqiteProbes() {
		jobs = append(jobs, p.job(cfg, cfg.goqiteItems))
	}

	var err error
	if c.all, err = takeReadings(ctx, cfg.runs, spawnAfresh, jobs...); err != nil {
		return "", err
	}
	return c.formatTimes() + c.formatRatios(), nil
}

// A costTable holds what measureCosts found.
type costTable struct {
	cfg          config
	small, large int
	all          readings
}

func (c costTable) nanos(p probe, size int) []float64 {
	return samples(c.all[p.job(c.cfg, size)], nanosOf)
}

func (c costTable) formatTimes() string {
	cell := func(nanos []float64) string {
		return fmt.Sprintf("%.1f (%.0f%%)", stats.Median(nanos), stats.Spread(nanos))
	}

	rows := [][]string{{"items", fmt.Sprint(c.small), fmt.Sprint(c.large), "growth"}}
	for _, p := range costProbes {
		small, large := c.nanos(p, c.small), c.nanos(p, c.large)
		rows = append(rows, []string{p.name, cell(small), cell(large), fmt.Sprintf("%.2f", stats.MedianRatio(large, small))})
	}
	var peers [][]string
	for i, p := range goqiteProbes() {
		peers = append(peers, []string{p.name, machine.ModuleVersion(sqlite.Drivers[i].Module), cell(c.nanos(p, c.cfg.goqiteItems))})
	}

	goqite := strings.TrimSpace("goqite " + machine.ModuleVersion(sqlqueue.Module))
	return table.Format(fmt.Sprintf("Nanoseconds per item (spread), median of %d runs", c.cfg.runs), rows...) +
		table.Format(fmt.Sprintf("The same for send + receive + delete in %s, %d items", goqite, c.cfg.goqiteItems), peers...) +
		"settings: " + sqlqueue.Settings + "\n"
}

func (c costTable) formatRatios() string {
	ratio := func(above, below probe) []string {
		return []string{
			above.name + " / " + below.name,
			fmt.Sprintf("%.2f", stats.MedianRatio(c.nanos(above, c.small), c.nanos(below, c.small))),
			fmt.Sprintf("%.2f", stats.MedianRatio(c.nanos(above, c.large), c.nanos(below, c.large))),
		}
	}
	goqite := slices.MinFunc(goqiteProbes(), func(a, b probe) int {
		return cmp.Compare(stats.Median(c.nanos(a, c.cfg.goqiteItems)), stats.Median(c.nanos(b, c.cfg.goqiteItems)))
	})
	lead := func(size int) string {
		return fmt.Sprintf("%.2f", stats.MedianRatio(c.nanos(goqite, c.cfg.goqiteItems), c.nanos(pushReceiveAck, size)))
	}

	return table.Format("Ratios of time, each taken within a run",
		[]string{"items", fmt.Sprint(c.small), fmt.Sprint(c.large)},
		ratio(pushPop, rawSet),
		ratio(keyedJobs, pushReceiveAck),
		ratio(listInsert, rawSet),
		ratio(cacheHit, repoGet),
		[]string{"fastest goqite / " + pushReceiveAck.name, lead(c.small), lead(c.large)},
	)
}
