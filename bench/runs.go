package main

import (
	"fmt"
	"iter"
	"os"
	"slices"
)

// interleaved yields every contender once in each run, and announces it. The
// order rotates, so that a slow spell of the machine does not fall on one alone.
func interleaved[T fmt.Stringer](runs int, contenders []T) iter.Seq[T] {
	return func(yield func(T) bool) {
		for run := range runs {
			for _, c := range rotated(contenders, run) {
				if runs > 1 {
					fmt.Fprintf(os.Stderr, "run %d of %d: ", run+1, runs)
				}
				fmt.Fprintln(os.Stderr, c)
				if !yield(c) {
					return
				}
			}
		}
	}
}

func rotated[T any](items []T, by int) []T {
	by %= len(items)
	return slices.Concat(items[by:], items[:by])
}

func median[T ~int64 | ~float64](samples []T) T {
	sorted := slices.Sorted(slices.Values(samples))
	n := len(sorted)
	return (sorted[(n-1)/2] + sorted[n/2]) / 2
}

// spread is the largest sample minus the smallest, in percent of the median.
func spread(samples []float64) float64 {
	return 100 * (slices.Max(samples) - slices.Min(samples)) / median(samples)
}

// medianRatio divides within each run before it takes the median, so that both
// sides of a ratio met the machine in much the same state.
func medianRatio(above, below []float64) float64 {
	ratios := make([]float64, len(above))
	for run := range ratios {
		ratios[run] = above[run] / below[run]
	}
	return median(ratios)
}
