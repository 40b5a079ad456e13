package backend

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net/url"
	"slices"
	"strings"
)

// IsURL reports whether a store's name is meant for a PostgreSQL server. One that is mistyped counts, and
// fails [CheckURL]: as a folder it would give each replica a store of its own, with the password in its path.
// A folder of such a name that holds a store stays one, as it was in earlier releases.
func IsURL(name string) bool {
	folder, _, _ := strings.Cut(name, "?")
	return hasScheme(name) || isNearURL(name) && !HoldsStore(name) && !HoldsStore(folder)
}

// isNearURL knows a wrong scheme, stray quotes or spaces, JDBC's form, and libpq's keywords.
func isNearURL(name string) bool {
	name = strings.TrimPrefix(strings.ToLower(strings.TrimLeft(name, " \t\r\n\"'")), "jdbc:")
	start, _, _ := strings.Cut(name, "/")
	startsWith := func(prefixes ...string) bool {
		return slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(start, prefix) })
	}
	return startsWith("pg", "psql", "post") && strings.HasSuffix(start, ":") ||
		startsWith("host=", "dbname=", "user=", "password=", "port=", "sslmode=") && strings.Contains(name, " ") && strings.Count(name, "=") > 1
}

func hasScheme(name string) bool {
	scheme, _, found := strings.Cut(name, "://")
	return found && (strings.EqualFold(scheme, "postgres") || strings.EqualFold(scheme, "postgresql"))
}

// SchemaParameter is that of a URL which names the store within a database.
const SchemaParameter = "candy_schema"

// ServerOptions is those of candy.Options that apply to a server.
type ServerOptions struct {
	ReadOnly, SyncWrites bool
	Logger               *slog.Logger
}

// OpenURL is set when package candy/postgres is imported, so that only such programs link its driver.
var OpenURL func(url string, options ServerOptions) (Store, error)

// ErrNoDriver is the error of a URL otherwise.
var ErrNoDriver = fmt.Errorf(`%w: a PostgreSQL URL needs the import _ "github.com/candystore/candystore/candy/postgres"`, errors.ErrUnsupported)

// CheckURL refuses one that is mistyped, or in which it is not clear where the password ends, since a later error might show a part of that.
func CheckURL(name string) error {
	if !hasScheme(name) {
		return fmt.Errorf("%w: a PostgreSQL URL must start with postgres:// or postgresql://; for a folder of this name, put ./ before it", fs.ErrInvalid)
	}
	_, rest, _ := strings.Cut(name, "://")
	_, err := url.PathUnescape(rest)
	_, query, _ := strings.Cut(rest, "?")
	isBroken := func(pair string) bool {
		return pair != "" && !strings.Contains(pair, "=") || strings.Contains(pair, "?")
	}
	if at := strings.LastIndexByte(rest, '@'); err != nil || at >= 0 && strings.ContainsAny(rest[:at], "/?#@") || slices.ContainsFunc(strings.Split(query, "&"), isBroken) {
		return fmt.Errorf("%w: in a PostgreSQL URL, each of / ? # @ & %% within a name or a password must be percent-encoded", fs.ErrInvalid)
	}
	return nil
}

// Shown returns a store's name for a message. Of a URL that is the hosts, the database and the schema.
func Shown(name string) string {
	if !IsURL(name) {
		return name
	}
	if CheckURL(name) != nil {
		return "postgres://..."
	}
	scheme, rest, _ := strings.Cut(name, "://")
	rest, taken := CutParameters(rest[strings.LastIndexByte(rest, '@')+1:], func(name string) bool { return name == SchemaParameter })
	rest, _, _ = strings.Cut(rest, "?")
	return strings.TrimSuffix(scheme+"://"+rest+"?"+taken, "?")
}

// CutParameters takes some parameters out of a URL, and returns them as a query. It leaves the others as they are spelled.
func CutParameters(name string, isWanted func(name string) bool) (rest, query string) {
	rest, all, _ := strings.Cut(name, "?")
	var kept, taken []string
	for pair := range strings.SplitSeq(all, "&") {
		if name, _, _ := strings.Cut(pair, "="); isWanted(name) {
			taken = append(taken, pair)
		} else if pair != "" {
			kept = append(kept, pair)
		}
	}
	if len(kept) > 0 {
		rest += "?" + strings.Join(kept, "&")
	}
	return rest, strings.Join(taken, "&")
}

// RequireFolder gives fs.ErrInvalid for a URL.
func RequireFolder(name string) error {
	if IsURL(name) {
		return fmt.Errorf("%w: this needs a folder, and %s is a server", fs.ErrInvalid, Shown(name))
	}
	return nil
}
