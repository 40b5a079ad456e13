package main

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/cmd/candy/internal/output"
	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/table"
	"github.com/candystore/candystore/internal/transfer"
)

// adviceForGo is what the library adds to damage that keeps a store from opening.
const adviceForGo = "; candy.Repair can save what is still readable"

// complain reports an error, and what to do about it.
func (a *app) complain(err error) {
	message := strings.TrimSpace(err.Error())
	if !strings.HasPrefix(message, "candy ") && !strings.HasPrefix(message, "candy: ") {
		message = "candy: " + message
	}
	switch {
	case errors.Is(err, candy.ErrLocked) && !strings.Contains(message, adviceToServe):
		message += "\nAnother program has it open. Try again once that has closed it."
	case errors.Is(err, transfer.ErrUnfinished) || slices.ContainsFunc(a.args, backend.IsURL):
	case errors.Is(err, candy.ErrCorrupt):
		message = strings.ReplaceAll(message, adviceForGo, "")
		message += "\n'candy repair DIR NEWDIR' saves all that can still be read."
	}
	a.warn(message)
}

// withoutPasswords shortens each URL of the command line that a message quotes.
func (a *app) withoutPasswords(message string) string {
	var pairs []string
	// The longest come first, since one may start with another.
	for _, arg := range slices.SortedFunc(slices.Values(a.args), func(a, b string) int { return len(b) - len(a) }) {
		if backend.IsURL(arg) {
			pairs = append(pairs, strconv.Quote(arg), strconv.Quote(backend.Shown(arg)), arg, backend.Shown(arg))
		}
	}
	return strings.NewReplacer(pairs...).Replace(message)
}

// warn writes lines to standard error. They may quote stored text.
func (a *app) warn(message string) {
	for line := range strings.SplitSeq(a.withoutPasswords(message), "\n") {
		_, _ = fmt.Fprintln(a.stderr, output.Escape(strings.ReplaceAll(line, "\t", "  "))) // There is nowhere else to report to.
	}
}

// fact is a member of the object that --json prints.
type fact struct {
	name  string
	value table.Value
}

// report prints what a command has done: a sentence, or with --json the facts.
func (a *app) report(sentence string, facts ...fact) error {
	if a.csv { // A sentence would spoil the file.
		a.warn(sentence)
		return nil
	}
	if !a.json {
		_, err := fmt.Fprintln(a.stdout, output.Escape(a.withoutPasswords(sentence)))
		return err
	}
	names, values := make([]string, len(facts)), make([]table.Value, len(facts))
	for i, f := range facts {
		names[i], values[i] = f.name, f.value
	}
	return writeAll(a.rows(names...), values)
}

func writeAll(w output.Writer, rows ...[]table.Value) error {
	for _, row := range rows {
		if err := w.Write(row...); err != nil {
			return err
		}
	}
	return w.Flush()
}

// progress shows a status until stop is called, if standard error is a terminal.
func (a *app) progress(status func() string) (stop func()) {
	if !output.IsTerminal(a.stderr) {
		return func() {}
	}
	return output.Progress(a.stderr, status)
}

// busy is progress for work that cannot tell how far it has come.
func (a *app) busy(doing string) (stop func()) { return a.progress(func() string { return doing }) }

// plural returns "1 row" or "2 rows".
func plural[N int | int64](n N, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}
