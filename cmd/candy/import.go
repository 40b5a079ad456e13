package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/candystore/candystore/cmd/candy/internal/input"
	"github.com/candystore/candystore/cmd/candy/internal/load"
	"github.com/candystore/candystore/internal/table"
)

func (a *app) importCommand() *cobra.Command {
	var options importOptions
	cmd := &cobra.Command{
		Use:   "import DIR TABLE FILE",
		Short: "Add the rows of a CSV, TSV, JSON or JSON Lines file to a table",
		Long: `Add the rows of a CSV, TSV, JSON or JSON Lines file to a table: all of them, or
none. The store and the table are created if need be. A FILE of - is standard input.

The encoding, the separator and the header are detected, and gzip is unpacked. A new
table's columns get the types that their values mean: 19.90, $5 and 1,75 are numbers,
and NA among them is NULL. A column that would lose information, such as the zero of
08001, stays text. A note tells of each guess, and names the option that decides it.
Without --key or a column _key, rows are numbered.`,
		Example: `  candy import shop sweets sweets.csv --key name
  candy import shop sales sales.csv.gz --decimal comma --date-order dmy --type zip=text
  candy export shop sweets | candy import archive sweets - --key name`,
		Args:              cobra.ExactArgs(3),
		ValidArgsFunction: operands(aFolder, aStructure, aFile),
		RunE: func(cmd *cobra.Command, args []string) error {
			return a.importFile(cmd.Context(), args[0], args[1], args[2], options)
		},
	}
	options.addFlags(cmd)
	return cmd
}

func (a *app) importFile(ctx context.Context, dir, name, path string, options importOptions) error {
	file, err := input.Open(path, a.stdin, options.file)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }() // It was only read.

	stop := a.progress(func() string { return fmt.Sprintf("checking: %d%%", file.Percent()) })
	plan, err := load.Survey(file, options.columns)
	if stop(); err != nil {
		a.remark(file, file.Notes()) // A wrong guess may be the cause.
		return err
	}

	// Any command may be killed. This one would leave an empty store behind.
	ctx, restore := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
	defer restore()
	var result load.Result
	stop = a.progress(func() string { return fmt.Sprintf("importing: %d%%", file.Percent()) })
	err = withStore(dir, toCreate, func(s *store) (err error) {
		result, err = plan.Load(ctx, s.backend, s.isShared, name)
		return err
	})
	stop()
	a.remark(file, file.Notes())
	switch {
	case errors.Is(err, context.Canceled):
		return errors.New("interrupted; nothing was imported")
	case err != nil:
		return err
	}
	a.remark(file, result.Notes)
	return a.reportImport(result)
}

func (a *app) reportImport(result load.Result) error {
	facts := []fact{{"table", table.TextOf(result.Table)}, {"rows", table.IntOf(result.Rows)}, {"created", table.BoolOf(result.Created)}}
	var shown, members []string
	for _, c := range result.Columns {
		shown = append(shown, c.Column+" "+c.Type.Name)
		members = append(members, fmt.Sprintf("%s:%s", table.AppendJSONString(nil, c.Column), table.AppendJSONString(nil, c.Type.Name)))
	}
	which := "table"
	if result.Created {
		which, facts = "new table", append(facts, fact{"columns", table.JSONOf("{" + strings.Join(members, ",") + "}")})
	}
	err := a.report(fmt.Sprintf("imported %s into %s %q", plural(result.Rows, "row"), which, result.Table), facts...)
	if err != nil || a.json || shown == nil {
		return err
	}
	return a.report("columns: " + strings.Join(shown, ", "))
}

func (a *app) remark(file *input.File, notes []string) {
	for _, note := range notes {
		a.warn(fmt.Sprintf("candy: %s: %s", file.Name, note))
	}
}
