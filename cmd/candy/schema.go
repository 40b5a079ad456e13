package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/cmd/candy/internal/output"
	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/schema"
	"github.com/candystore/candystore/internal/table"
)

func (a *app) schemaCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "schema DIR [NAME]",
		Short: "Show how the tables and other structures are defined",
		Long: `Show the tables, indexes and views as SQL, also those that Go has defined. What SQL
has no words for is a comment: an index that Go has opened, a queue, a list or a cache.`,
		Example:           "  candy schema shop sweets",
		Args:              cobra.RangeArgs(1, 2),
		ValidArgsFunction: operands(aFolder, aStructure),
		RunE: func(cmd *cobra.Command, args []string) error {
			s := &sqlSession{app: a, dir: args[0]}
			return s.release(s.showSchema(cmd.Context(), strings.Join(args[1:], "")))
		},
	}
}

// definition is a statement or a comment about a structure.
type definition struct{ name, kind, text string }

// showSchema prints the structure of a name, or if that is empty all of them.
func (s *sqlSession) showSchema(ctx context.Context, name string) error {
	db, err := s.runnerFor(ctx, toRead)
	if err != nil {
		return err
	}
	definitions, err := statements(ctx, db)
	if err != nil {
		return err
	}
	for found, err := range s.store.backend.Catalog(nil).All(ctx) {
		if err == nil && (name == "" || strings.EqualFold(found.Name(), name)) {
			definitions, err = appendComments(definitions, found)
		}
		if err != nil {
			return err
		}
	}
	definitions = slices.DeleteFunc(definitions, func(d definition) bool { return name != "" && !strings.EqualFold(d.name, name) })
	if name != "" && len(definitions) == 0 {
		return fmt.Errorf("structure %q %w; 'candy ls' lists them", name, candy.ErrNotFound)
	}
	slices.SortStableFunc(definitions, func(a, b definition) int { return cmp.Compare(a.name, b.name) })
	for _, d := range definitions {
		if err := s.printDefinition(d); err != nil {
			return err
		}
	}
	return nil
}

func (a *app) printDefinition(d definition) error {
	if a.json {
		return a.report("", fact{"name", table.TextOf(d.name)}, fact{"kind", table.TextOf(d.kind)}, fact{"sql", table.TextOf(d.text)})
	}
	for line := range strings.SplitSeq(d.text, "\n") {
		if _, err := fmt.Fprintln(a.stdout, output.Escape(strings.ReplaceAll(strings.TrimSuffix(line, "\r"), "\t", "  "))); err != nil {
			return err
		}
	}
	return nil
}

func statements(ctx context.Context, db runner) (all []definition, err error) {
	rows, err := db.QueryContext(ctx, "SELECT tbl_name, type, sql || ';' FROM sqlite_schema WHERE sql IS NOT NULL")
	if err != nil {
		return nil, err
	}
	for err == nil && rows.Next() {
		var d definition
		err = rows.Scan(&d.name, &d.kind, &d.text)
		all = append(all, d)
	}
	return all, errors.Join(err, rows.Err(), rows.Close())
}

func appendComments(all []definition, found backend.Structure) ([]definition, error) {
	name, kind := found.Name(), found.Definition().Kind
	switch kind {
	case backend.ViewKind:
		return all, nil
	case backend.MapKind:
		indexes, err := table.ParseIndexes(found.Definition().Indexes)
		indexes.List = slices.DeleteFunc(indexes.List, func(x *table.StoredIndex) bool { return x.Name != "" })
		for _, shown := range indexes.Shown() {
			all = append(all, definition{name, "index", fmt.Sprintf("-- index of %q: %s", name, output.Escape(shown))})
		}
		return all, found.Wrap(err)
	}
	t, err := table.Of(found)
	if err != nil {
		return all, err
	}
	text := fmt.Sprintf("-- %s %q", kind, name)
	if kind != backend.QueueKind { // The catalog does not have its type.
		text += output.Escape(": " + showType(t.Keys.Type) + " to " + showType(t.Values.Type))
	}
	return append(all, definition{name, kind, text}), nil
}

func showType(t *schema.Type) string {
	if len(t.Fields) == 0 {
		return t.String()
	}
	fields := make([]string, len(t.Fields))
	for i, f := range t.Fields {
		fields[i] = f.Name + " " + f.Type.String()
	}
	return "{" + strings.Join(fields, ", ") + "}"
}
