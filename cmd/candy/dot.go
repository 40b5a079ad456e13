package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/candystore/candystore/cmd/candy/internal/sqlsplit"
)

const dotHelp = `.tables          List the tables and views
.schema [NAME]   Show how the structures are defined
.help            Show this
.quit            Leave, and roll back an open transaction`

func isDotCommand(splitter *sqlsplit.Splitter, line string) bool {
	return !splitter.Pending() && strings.HasPrefix(strings.TrimSpace(line), ".")
}

// dotCommand runs a line that is for the command itself, as in SQLite's shell.
func (s *sqlSession) dotCommand(ctx context.Context, line string) (quit bool, err error) {
	word, argument, _ := strings.Cut(strings.TrimSuffix(strings.TrimSpace(line), ";"), " ")
	switch word {
	case ".quit", ".exit":
		return true, nil
	case ".help":
		_, err = fmt.Fprintln(s.stdout, dotHelp)
	case ".tables":
		err = s.run(ctx, sqlsplit.Statement{SQL: "SELECT name FROM sqlite_schema WHERE type IN ('table', 'view') ORDER BY name"})
	case ".schema":
		err = s.showSchema(ctx, strings.Trim(strings.TrimSpace(argument), `"'`))
	default:
		err = fmt.Errorf("there is no command %.40q; .help lists them", word)
	}
	return false, err
}
