// Package docs_test holds the manual's Go code to the compiler.
//
// A snippet is the body of a function that returns an error, and has ctx and an open db. It sees what the page's earlier
// snippets have declared, and what a comment <!-- given ... --> before it declares. It may start with imports. One that is
// a function of its own sees the same. A page's first snippet must need nothing else, and is run if it prints: each
// fmt.Println is followed by a comment with its output.
package docs_test

import (
	"fmt"
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"maps"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/internal/storetest"
)

const module = "github.com/candystore/candystore/"

// packages are those that a snippet may use without an import.
var packages = []string{
	"context", "crypto/sha256", "crypto/subtle", "database/sql", "errors", "fmt", "io/fs", "log/slog", "net/http", "os", "syscall", "testing", "time",
	"github.com/jackc/pgx/v5/pgxpool", "github.com/prometheus/client_golang/prometheus",
	module + "cache", module + "candy", module + "candy/admin", module + "candy/metrics", module + "candy/postgres", module + "candy/share",
	module + "candy/sqldriver", module + "codec", module + "codec/zstd", module + "list", module + "queue", module + "repo",
}

var (
	snippetPattern = regexp.MustCompile("(?ms)^ *```go\n(.*?)^ *```|<!-- given\\s(.*?)-->")
	importPattern  = regexp.MustCompile(`(?m)^ *import _ "(.*)"`)
	funcPattern    = regexp.MustCompile(`(?m)^func (\w+)\(`)
	outputPattern  = regexp.MustCompile(`(?m)fmt\.Println\(.*\) +// (.*)$`)
)

// snippets returns the code of each page that has some. Each piece starts with its place, for the compiler's messages.
func snippets(t *testing.T) map[string][]string {
	found := map[string][]string{}
	for _, page := range append(storetest.Must(filepath.Glob("*.md"))(t), "../README.md") {
		text := string(storetest.Must(os.ReadFile(page))(t))
		for _, at := range snippetPattern.FindAllStringSubmatchIndex(text, -1) {
			start, end := max(at[2], at[4]), max(at[3], at[5])
			for _, match := range importPattern.FindAllStringSubmatch(text[start:end], -1) {
				assert.Contains(t, packages, match[1], page)
			}
			code := funcPattern.ReplaceAllString(importPattern.ReplaceAllString(text[start:end], ""), "$1 := func(")
			found[page] = append(found[page], fmt.Sprintf("\n//line %s:%d\n%s\n", page, 1+strings.Count(text[:start], "\n"), code))
		}
	}
	return found
}

// function returns a function in which each piece is nested in the one before.
func function(name string, pieces ...string) string {
	return fmt.Sprintf("func %s(ctx context.Context, db *candy.DB) (err error) {{%s%s; return err }\n", name, strings.Join(pieces, "{"), strings.Repeat("}", len(pieces)))
}

// program adds the imports that some code uses.
func program(code string) string {
	source := "package main\n"
	for _, p := range packages {
		if regexp.MustCompile(`\b` + path.Base(p) + `\.[A-Z]`).MatchString(code) {
			source += fmt.Sprintf("import %q\n", p)
		}
	}
	return source + code
}

func TestEverySnippetCompiles(t *testing.T) {
	listed := storetest.Must(exec.CommandContext(t.Context(), "go", append([]string{"list", "-export", "-f", "{{.Export}}"}, packages...)...).Output())(t)
	exports, files := strings.Split(string(listed), "\n"), token.NewFileSet()
	imports := importer.ForCompiler(files, "gc", func(p string) (io.ReadCloser, error) { return os.Open(exports[slices.Index(packages, p)]) })
	pages := snippets(t)
	require.NotEmpty(t, pages)
	for page, pieces := range pages {
		file, err := parser.ParseFile(files, page, program(function("page", pieces...)), 0)
		if !assert.NoError(t, err) {
			continue
		}
		config := types.Config{Importer: imports, Error: func(err error) {
			if !strings.Contains(err.Error(), "declared and not used") { // A snippet may name a result to explain it.
				t.Error(err)
			}
		}}
		_, _ = config.Check("main", files, []*ast.File{file}, nil) // Each error has been reported.
	}
}

func TestTheFirstSnippetOfAPagePrintsWhatItSays(t *testing.T) {
	const main = `
func run(page func(context.Context, *candy.DB) error) {
	db, err := candy.Open(":memory:", nil)
	if err != nil || os.Mkdir("page", 0o700) != nil || os.Chdir("page") != nil {
		panic(err)
	}
	if err := errors.Join(page(context.Background(), db), db.Close()); err != nil {
		panic(err)
	}
}
func main() {%s}`
	var functions, calls, want string
	pages := snippets(t)
	for i, page := range slices.Sorted(maps.Keys(pages)) {
		outputs := outputPattern.FindAllStringSubmatch(pages[page][0], -1)
		for _, output := range outputs {
			want += output[1] + "\n"
		}
		if len(outputs) > 0 {
			functions, calls = functions+function(fmt.Sprint("page", i), pages[page][0]), calls+fmt.Sprintf("run(page%d)\n", i)
		}
	}
	require.NotEmpty(t, want)

	dir := t.TempDir()
	source, binary := filepath.Join(dir, "main.go"), filepath.Join(dir, "pages.exe")
	require.NoError(t, os.WriteFile(source, []byte(program(functions+fmt.Sprintf(main, calls))), 0o600))
	out, err := exec.CommandContext(t.Context(), "go", "build", "-o", binary, source).CombinedOutput()
	require.NoError(t, err, "%s", out)
	run := exec.CommandContext(t.Context(), binary)
	run.Dir = dir
	out, err = run.CombinedOutput()
	assert.NoError(t, err)
	assert.Equal(t, want, string(out))
}
