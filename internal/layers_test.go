// Package internal_test holds the module's packages to their layers.
package internal_test

import (
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const module = "github.com/candystore/candystore/"

// layers goes from the top down, and a package is in the first that it matches. It may import its own
// layer and those below. docs/design.md has the same list.
var layers = []string{
	`^(cmd|examples)/|^internal/(storetest.*|backend/backendtest|local/(crash|soak)test)$|^(internal|docs)$`,
	`^candy/`,
	`^(repo|queue|list|cache)$`,
	`^candy$`,
	`^internal/sql/`,
	`^internal/typed$`,
	`^internal/postgres$`,
	`^internal/postgres/(repo|queue|list|cache)$`,
	`^internal/postgres/structure$`,
	`^internal/postgres/session$`,
	`^internal/transfer$`,
	`^internal/(local|remote)$`,
	`^internal/remote/`,
	`^internal/local/(repo|queue|list|cache)$`,
	`^internal/local/`,
	`^internal/backend$`,
	`^internal/table$`,
	`^internal/engine$`,
	`^internal/engine/`,
	`^codec`,
	`^internal/(schema|wire|errs|weakmap)$`,
}

func layerOf(t *testing.T, name string) int {
	layer := slices.IndexFunc(layers, func(pattern string) bool { return regexp.MustCompile(pattern).MatchString(name) })
	require.NotEqual(t, -1, layer, "%s is in no layer", name)
	return layer
}

// list returns a field of some packages, by their names within the module.
func list(t *testing.T, field string, patterns ...string) map[string][]string {
	command := exec.CommandContext(t.Context(), "go", append([]string{"list", "-f", `{{.ImportPath}} {{join .` + field + ` " "}}`}, patterns...)...)
	command.Dir = ".."
	out, err := command.Output()
	require.NoError(t, err)
	found := map[string][]string{}
	for line := range strings.Lines(string(out)) {
		words := strings.Fields(line)
		found[strings.TrimPrefix(words[0], module)] = words[1:]
	}
	require.GreaterOrEqual(t, len(found), len(patterns))
	return found
}

func TestImportsPointDownAndThroughTheSeam(t *testing.T) {
	aboveTheSeam := regexp.MustCompile(`^(cmd/|examples/|candy/|internal/sql/|internal/typed$|(repo|queue|list|cache)$)`)
	belowTheSeam := regexp.MustCompile(`^internal/(engine|local)`)
	for name, imports := range list(t, "Imports", "./...") {
		for _, path := range imports {
			if imported, isOurs := strings.CutPrefix(path, module); isOurs {
				assert.LessOrEqual(t, layerOf(t, name), layerOf(t, imported), "%s imports %s, which is above it", name, imported)
				assert.False(t, aboveTheSeam.MatchString(name) && belowTheSeam.MatchString(imported), "%s imports %s, past the seam", name, imported)
			}
		}
	}
}

func TestTheCorePackagesNeedNoNetworkSQLOrCommandLine(t *testing.T) {
	// net/url, which reads a data source name, and net/netip only parse text.
	unwanted := regexp.MustCompile(`^net$|^net/(http|rpc)|^crypto/tls|^database/|/internal/sql/|meyer|pgx|^flag$|^os/exec$|spf13`)
	for name, dependencies := range list(t, "Deps", "./candy", "./repo", "./queue", "./list", "./cache") {
		require.NotEmpty(t, dependencies)
		for _, path := range dependencies {
			assert.NotRegexp(t, unwanted, path, "%s depends on it", name)
		}
	}
}
