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
