package table

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/candystore/candystore/bench/internal/stats"
)

// None stands in a cell that was not measured.
const None = "-"

// A Grid holds the samples of figures by row and column, one for each run.
// The zero value is empty.
type Grid struct {
	Columns []string // in the order they were first added
	samples map[place][]float64
}

type place struct{ row, column string }

// Add records one run's figures, by the names of their rows.
func (g *Grid) Add(column string, figures map[string]float64) {
	if g.samples == nil {
		g.samples = map[place][]float64{}
	}
	if !slices.Contains(g.Columns, column) {
		g.Columns = append(g.Columns, column)
	}
	for row, figure := range figures {
		at := place{row, column}
		g.samples[at] = append(g.samples[at], figure)
	}
}

// Samples returns those of one cell, or nil.
func (g *Grid) Samples(row, column string) []float64 { return g.samples[place{row, column}] }

// Least returns the one of some columns that has the least median in a row, or
// "" if none was measured.
func (g *Grid) Least(row string, among []string) string {
	among = slices.DeleteFunc(slices.Clone(among), func(column string) bool { return g.Samples(row, column) == nil })
	if len(among) == 0 {
		return ""
	}
	return slices.MinFunc(among, func(a, b string) int {
		return cmp.Compare(stats.Median(g.Samples(row, a)), stats.Median(g.Samples(row, b)))
	})
}

// Format lays out some rows, with the text that cell gives for each column.
func (g *Grid) Format(title string, rows []string, cell func(row, column string) string) string {
	lines := [][]string{append([]string{""}, g.Columns...)}
	for _, row := range rows {
		line := []string{row}
		for _, column := range g.Columns {
			text := None
			if g.Samples(row, column) != nil {
				text = cell(row, column)
			}
			line = append(line, text)
		}
		lines = append(lines, line)
	}
	return Format(title, lines...)
}

// Medians lays out the medians of some rows, with that many decimals.
func (g *Grid) Medians(title string, decimals int, rows ...string) string {
	return g.Format(title, rows, func(row, column string) string {
		return fmt.Sprintf("%.*f", decimals, stats.Median(g.Samples(row, column)))
	})
}

// Times lays out the medians of some rows, each with its spread.
func (g *Grid) Times(title string, rows ...string) string {
	return g.Format(title+" (spread)", rows, func(row, column string) string {
		samples := g.Samples(row, column)
		return fmt.Sprintf("%.0f (%.0f%%)", stats.Median(samples), stats.Spread(samples))
	})
}

// Ratio formats the median of the ratios within each run.
func Ratio(above, below []float64) string {
	if above == nil || below == nil {
		return None
	}
	return fmt.Sprintf("%.2f", stats.MedianRatio(above, below))
}

// Ratios lays out labelled ratios.
func Ratios(rows ...[]string) string { return Format("Ratios, each taken within a run", rows...) }
