package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/candystore/candystore/candy/sqldriver"
	"github.com/candystore/candystore/cmd/candy/internal/output"
	"github.com/candystore/candystore/cmd/candy/internal/sqlsplit"
)

func (a *app) sqlCommand() *cobra.Command {
	var options sqldriver.Options
	var as format
	cmd := &cobra.Command{
		Use:   "sql DIR [STATEMENT]",
		Short: "Run SQL: one statement, standard input, or a prompt",
		Long: `Run SQL on the store's repos. The dialect is a subset of SQLite's.

Without STATEMENT, read statements that end in semicolons from standard input, and
stop at the first that fails; on a terminal, prompt for them. Each commits by itself,
unless it stands between BEGIN and COMMIT. SELECT opens the store read-only, and only
CREATE TABLE, CREATE VIEW and a PRAGMA that sets a value create one.`,
		Example: `  candy sql shop "SELECT name, stock FROM sweets ORDER BY stock LIMIT 3"
  candy sql shop "SELECT * FROM sweets" --format csv > sweets.csv
  candy sql shop < restock.sql
  candy sql shop`,
		Args:              cobra.RangeArgs(1, 2),
		ValidArgsFunction: operands(aFolder),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := a.use(as); err != nil {
				return err
			}
			s := &sqlSession{app: a, dir: args[0], options: options}
			switch keyboard, isFile := a.stdin.(*os.File); {
			case len(args) == 2:
				return s.release(s.runScript(cmd.Context(), strings.NewReader(args[1])))
			case isFile && output.IsTerminal(keyboard):
				return s.release(s.prompt(cmd.Context(), lineEditor(keyboard, a.stderr)))
			}
			return s.release(s.runScript(cmd.Context(), a.stdin))
		},
	}
	as.addTo(cmd, tableFormat, jsonLinesFormat, csvFormat)
	cmd.Flags().BoolVar(&options.SQLite, "sqlite", false, "create tables as SQLite's are, as sqlite=true does for the driver")
	return cmd
}

func (s *sqlSession) runScript(ctx context.Context, script io.Reader) error {
	var splitter sqlsplit.Splitter
	lines := bufio.NewReader(script)
	for atEnd := false; !atEnd; {
		line, err := lines.ReadString('\n')
		if atEnd = errors.Is(err, io.EOF); err != nil && !atEnd {
			return err
		}
		if isDotCommand(&splitter, line) {
			if quit, err := s.dotCommand(ctx, line); quit || err != nil {
				return err
			}
			line = "\n"
		}
		statements := splitter.Add(line)
		if atEnd {
			statements = append(statements, splitter.End()...)
		}
		for _, statement := range statements {
			switch err := s.run(ctx, statement); {
			case err != nil && statement.Line > 1:
				return fmt.Errorf("the statement that starts on line %d failed:\n%w", statement.Line, err)
			case err != nil:
				return err
			}
		}
	}
	return nil
}

// lineReader asks for a line, and returns it without its end.
type lineReader func(prompt string) (string, error)

// prompt holds the store only while a statement or a transaction runs, so that a
// forgotten terminal does not keep a program from starting.
func (s *sqlSession) prompt(ctx context.Context, readLine lineReader) error {
	s.warn("End each statement with a semicolon. Ctrl-D leaves, and .help tells more.")
	var splitter sqlsplit.Splitter
	for {
		prompt := "candy> "
		if splitter.Pending() {
			prompt = "  ...> "
		}
		line, err := readLine(prompt)
		if errors.Is(err, io.EOF) {
			s.warn("")
			return nil
		}
		if err != nil {
			return err
		}
		if isDotCommand(&splitter, line) {
			quit, err := s.dotCommand(ctx, line)
			if s.settle(err); quit {
				return nil
			}
			continue
		}
		for _, statement := range splitter.Add(line + "\n") {
			if !s.settle(s.run(ctx, statement)) {
				break
			}
		}
	}
}

// settle ends a step at the prompt, and reports whether that has succeeded.
func (s *sqlSession) settle(outcome error) bool {
	if !s.begun {
		outcome = s.release(outcome)
	}
	if outcome != nil {
		s.complain(outcome)
	}
	return outcome == nil
}

// lineEditor gives editing keys and a history. The terminal is raw only while it reads.
func lineEditor(keyboard *os.File, screen io.Writer) lineReader {
	editor := term.NewTerminal(struct {
		io.Reader
		io.Writer
	}{keyboard, screen}, "")
	fd := int(keyboard.Fd())
	return func(prompt string) (string, error) {
		state, err := term.MakeRaw(fd)
		if err != nil {
			return "", err
		}
		if width, height, err := term.GetSize(fd); err == nil && width > 0 {
			_ = editor.SetSize(width, height) // If the screen fails, ReadLine says so.
		}
		editor.SetPrompt(prompt)
		line, err := editor.ReadLine()
		return line, errors.Join(err, term.Restore(fd, state))
	}
}
