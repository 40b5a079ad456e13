package main

import (
	"errors"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/candystore/candystore/cmd/candy/internal/output"
	"github.com/candystore/candystore/internal/schema"
)

const (
	tableFormat     = "table"
	jsonLinesFormat = "jsonl"
	csvFormat       = "csv"
)

// format is the value of --format.
type format struct {
	name    string
	offered []string
}

// addTo gives a command the flag. The first that is offered is the default.
func (f *format) addTo(cmd *cobra.Command, offered ...string) {
	f.name, f.offered = offered[0], offered
	cmd.Flags().Var(f, "format", "the format to write")
	_ = cmd.RegisterFlagCompletionFunc("format", cobra.FixedCompletions(offered, cobra.ShellCompDirectiveNoFileComp)) // The flag exists.
}

func (f *format) String() string { return f.name }
func (f *format) Type() string   { return strings.Join(f.offered, "|") }

func (f *format) Set(name string) error {
	if f.name = name; !slices.Contains(f.offered, name) {
		return errors.New("it must be " + strings.Join(f.offered, " or "))
	}
	return nil
}

// use makes a format that of the command's rows.
func (a *app) use(f format) error {
	if a.json && f.name == csvFormat {
		return errors.New("--json contradicts --format csv")
	}
	a.json, a.csv = a.json || f.name == jsonLinesFormat, f.name == csvFormat
	return nil
}

// rows returns the writer of a command's result.
func (a *app) rows(columns ...string) output.Writer { return a.hintedRows(nil, columns...) }

func (a *app) hintedRows(hints []schema.Hints, columns ...string) output.Writer {
	switch {
	case a.csv:
		return output.NewCSV(a.stdout, output.IsTerminal(a.stdout), hints, columns...)
	case a.json:
		return output.NewJSON(a.stdout, columns...)
	}
	return output.NewTable(a.stdout, columns...)
}
