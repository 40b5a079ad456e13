package main

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/table"
)

func (a *app) lsCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "ls DIR",
		Short: "List the repos, queues, lists and caches",
		Long: `List the repos, queues, lists and caches, by name. A queue's length counts the
items that are ready. The raw key space, if it has keys, is the line without a name.
If any repo has indexes, they are in a fourth column.`,
		Example:           "  candy ls shop",
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: operands(aFolder),
		RunE: func(cmd *cobra.Command, args []string) error {
			return withStore(args[0], toRead, func(s *store) error { return a.ls(cmd.Context(), s) })
		},
	}
}

// listed is a line of ls.
type listed struct {
	name, kind, indexes string
	length              int
}

func (a *app) ls(ctx context.Context, s *store) error {
	var lines []listed
	rawKeys, failure := s.Len()
	if rawKeys > 0 {
		lines = append(lines, listed{kind: "raw", length: rawKeys})
	}
	for structure, err := range s.backend.Catalog(nil).All(ctx) {
		var line listed
		if err == nil {
			line, err = listingOf(ctx, structure)
		}
		if failure = cmp.Or(failure, err); err == nil {
			lines = append(lines, line)
		}
	}
	slices.SortFunc(lines, func(a, b listed) int { return cmp.Compare(a.name, b.name) })
	columns := []string{"name", "kind", "len"} // Scripts rely on there being three in a store without indexes.
	if slices.ContainsFunc(lines, func(line listed) bool { return line.indexes != "" }) {
		columns = append(columns, "indexes")
	}
	w := a.rows(columns...)
	for _, line := range lines {
		cells := []table.Value{table.TextOf(line.name), table.TextOf(line.kind), table.IntOf(int64(line.length)), table.TextOf(line.indexes)}
		if err := w.Write(cells[:len(columns)]...); err != nil {
			return err
		}
	}
	return errors.Join(w.Flush(), failure)
}

func listingOf(ctx context.Context, structure backend.Structure) (line listed, err error) {
	indexes, err := table.ParseIndexes(structure.Definition().Indexes)
	if err != nil {
		return line, structure.Wrap(err)
	}
	line.name, line.kind, line.indexes = structure.Name(), structure.Definition().Kind, strings.Join(indexes.Shown(), "; ")
	line.length, err = structure.Len(ctx)
	return line, err
}
