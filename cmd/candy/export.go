package main

import (
	"cmp"
	"context"
	"fmt"
	"sync/atomic"

	"github.com/spf13/cobra"

	"github.com/candystore/candystore/cmd/candy/internal/cell"
	"github.com/candystore/candystore/cmd/candy/internal/dump"
	"github.com/candystore/candystore/cmd/candy/internal/output"
	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/schema"
	"github.com/candystore/candystore/internal/table"
)

func (a *app) exportCommand() *cobra.Command {
	var as format
	cmd := &cobra.Command{
		Use:   "export DIR [NAME]",
		Short: "Write a repo, queue, list or cache as JSON Lines or CSV",
		Long: `Write a structure to standard output, or without NAME the raw key space.

A repo has its table's columns. A list has key and value, and a cache also expires.
A queue has id, state, attempts, due and value, and includes its dead letters.
Bytes are written in base64. Rows that cannot be read are left out, and make the
command fail once it has written the others.`,
		Example: `  candy export shop sweets --format csv > sweets.csv
  candy export shop orders | jq 'select(.state == "dead")'`,
		Args:              cobra.RangeArgs(1, 2),
		ValidArgsFunction: operands(aFolder, aStructure),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := a.use(as); err != nil {
				return err
			}
			return withStore(args[0], toRead, func(s *store) error {
				return backend.View(cmd.Context(), s.backend, func(tx backend.Tx) error { return a.export(cmd.Context(), s, tx, args[1:]) })
			})
		},
	}
	as.addTo(cmd, jsonLinesFormat, csvFormat)
	return cmd
}

// contentOf returns the structure of a name, or if there is no name the raw key space.
func contentOf(ctx context.Context, s *store, tx backend.Tx, name []string) (dump.Dump, error) {
	if len(name) == 0 {
		return dump.OfRaw(ctx, backend.In(s.backend.Raw(), tx)), nil
	}
	found, err := s.find(ctx, name[0])
	if err != nil {
		return dump.Dump{}, err
	}
	return dump.Of(ctx, found.In(tx))
}

func (a *app) export(ctx context.Context, s *store, tx backend.Tx, name []string) error {
	var written atomic.Int64
	if !output.IsTerminal(a.stdout) {
		defer a.progress(func() string { return "exporting: " + plural(written.Load(), "row") })()
	}
	content, err := contentOf(ctx, s, tx, name)
	if err != nil {
		return err
	}
	w := a.hintedRows(content.Hints, content.Columns...)
	var firstFailure error
	failures := 0
	for row, err := range content.Rows {
		if err != nil {
			firstFailure, failures = cmp.Or(firstFailure, err), failures+1
			continue
		}
		if a.json {
			spellDates(row, content.Hints)
		}
		if err := w.Write(row...); err != nil {
			return err
		}
		written.Add(1)
	}
	if err := w.Flush(); err != nil || failures == 0 {
		return err
	}
	return fmt.Errorf("the export is incomplete, with %s and %s, starting with:\n%w",
		plural(written.Load(), "row"), plural(failures, "failure"), firstFailure)
}

// spellDates replaces the times in columns of dates by their text. JSON has no times,
// so nothing is lost.
func spellDates(row dump.Row, hints []schema.Hints) {
	for i, h := range hints {
		if h.DateOnly && row[i].Class == table.Time {
			row[i] = table.TextOf(cell.FormatTime(row[i], h))
		}
	}
}
