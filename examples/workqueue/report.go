package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
)

const extensionsShown = 10

func (p *pipeline) report(ctx context.Context, out io.Writer) error {
	totals := map[string]Total{}
	for entry, err := range p.totals.All(ctx) {
		if err != nil {
			return err
		}
		totals[entry.Key] = entry.Value
	}
	for entry, err := range p.failures.All(ctx) {
		if err != nil {
			return err
		}
		p.progress.Printf("not counted: %s", entry.Value)
	}
	_, err := io.WriteString(out, formatTotals(totals))
	return err
}

// formatTotals lists the commonest extensions, and sums up the rest.
func formatTotals(totals map[string]Total) string {
	extensions := slices.SortedFunc(maps.Keys(totals), func(a, b string) int {
		return cmp.Or(cmp.Compare(totals[b].Files, totals[a].Files), cmp.Compare(a, b))
	})
	text := []string{fmt.Sprintf("%-12s %9s %12s %14s\n", "extension", "files", "lines", "bytes")}
	addRow := func(name string, t Total) {
		text = append(text, fmt.Sprintf("%-12s %9d %12d %14d\n", name, t.Files, t.Lines, t.Bytes))
	}
	var others, all Total
	for i, extension := range extensions {
		if i < extensionsShown {
			addRow(cmp.Or(extension, "(none)"), totals[extension])
		} else {
			others = others.plus(totals[extension])
		}
		all = all.plus(totals[extension])
	}
	if others.Files > 0 {
		addRow("(others)", others)
	}
	addRow("total", all)
	return strings.Join(text, "")
}
