// Package stats sums up the samples of a figure, of which each run gives one.
package stats

import "slices"

// Median is the middle sample, or the mean of the middle two.
func Median[T ~int64 | ~float64](samples []T) T {
	sorted := slices.Sorted(slices.Values(samples))
	n := len(sorted)
	return (sorted[(n-1)/2] + sorted[n/2]) / 2
}

// Spread is the largest sample minus the smallest, in percent of the median.
func Spread(samples []float64) float64 {
	return 100 * (slices.Max(samples) - slices.Min(samples)) / Median(samples)
}

// MedianRatio divides within each run before it takes the median, so that both
// sides of a ratio met the machine in much the same state.
func MedianRatio(above, below []float64) float64 {
	ratios := make([]float64, len(above))
	for run := range ratios {
		ratios[run] = above[run] / below[run]
	}
	return Median(ratios)
}
