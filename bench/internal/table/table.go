// Package table lays out the benchmark's reports.
package table

import (
	"fmt"
	"strings"
	"time"
)

// Format lays out a titled table. The first column is flush left and the
// others flush right. All rows have the same length.
func Format(title string, rows ...[]string) string {
	widths := make([]int, len(rows[0]))
	for _, row := range rows {
		for i, cell := range row {
			widths[i] = max(widths[i], len(cell))
		}
	}
	var b strings.Builder
	fmt.Fprintf(&b, "\n%s\n", title)
	for _, row := range rows {
		fmt.Fprintf(&b, "%-*s", widths[0], row[0])
		for i := 1; i < len(row); i++ {
			fmt.Fprintf(&b, "   %*s", widths[i], row[i])
		}
		b.WriteByte('\n')
	}
	return b.String()
}

// Bytes formats an amount of memory or data.
func Bytes(bytes float64) string { return fmt.Sprintf("%.2f MiB", bytes/(1<<20)) }

// Millis formats nanoseconds as milliseconds.
func Millis(nanos float64) string {
	return fmt.Sprintf("%.2f ms", nanos/float64(time.Millisecond))
}
