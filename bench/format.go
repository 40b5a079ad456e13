package main

import (
	"fmt"
	"strings"
	"time"
)

// formatRows lays out a titled table. The first column is flush left and the
// others flush right. All rows have the same length.
func formatRows(title string, rows ...[]string) string {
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

func formatBytes(bytes float64) string { return fmt.Sprintf("%.2f MiB", bytes/mebibyte) }

func formatNanos(nanos float64) string {
	return fmt.Sprintf("%.2f ms", nanos/float64(time.Millisecond))
}
