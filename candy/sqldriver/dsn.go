package sqldriver

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"net/url"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/internal/backend"
)

// settings is what a data source name says of its connections.
type settings struct {
	likeSQLite, isImmediate bool
	pragmas                 []string // statements
}

// shortPragmas has the short names that mattn/go-sqlite3 has for some. Any other _name is the pragma of that name.
var shortPragmas = map[string]string{
	"_fk": "foreign_keys", "_defer_fk": "defer_foreign_keys", "_journal": "journal_mode", "_sync": "synchronous", "_timeout": "busy_timeout",
	"_locking": "locking_mode", "_vacuum": "auto_vacuum", "_rt": "recursive_triggers", "_cslike": "case_sensitive_like",
}

// name is a data source name on its way to a source.
type name struct {
	settings
	rest               url.Values // the options of the store
	inMemory, isShared bool
}

// parseDSN takes the forms of SQLite's drivers out of a data source name, and leaves the rest to [candy.ParseDSN].
func parseDSN(dsn string) (source, settings, error) {
	if backend.IsURL(dsn) {
		return parseURL(dsn)
	}
	path, query := dsn, ""
	if i := strings.LastIndexByte(dsn, '?'); i >= 0 {
		path, query = dsn[:i], dsn[i+1:]
	}
	var n name
	err := n.parse(query)
	if uri, isURI := strings.CutPrefix(path, "file:"); isURI && err == nil && !backend.HoldsStore(path) {
		if strings.HasPrefix(uri, "///") || strings.HasPrefix(uri, "//localhost/") {
			uri = uri[2+strings.IndexByte(uri[2:], '/'):]
		}
		path, err = url.PathUnescape(uri)
	}
	if err != nil {
		return source{}, n.settings, fmt.Errorf("candy: data source %q: %w: %w", dsn, fs.ErrInvalid, err)
	}
	var s source
	if n.inMemory = n.inMemory || backend.IsMemory(path); n.inMemory && n.isShared {
		s.shared = "file:" + path
	}
	if n.inMemory {
		path = backend.MemoryName
	}
	if len(n.rest) > 0 || strings.Contains(path, "?") {
		path += "?" + n.rest.Encode()
	}
	dir, options, err := candy.ParseDSN(path)
	if err != nil {
		return source{}, n.settings, err
	}
	switch s.dir, s.options = dir, *options; {
	case !n.inMemory:
		s.dir, err = filepath.Abs(dir)
	case !backend.IsMemory(dir):
		err = fmt.Errorf("candy: data source %q: %w: the folder %s holds a store, which would open in place of one in memory", dsn, fs.ErrInvalid, dir)
	}
	return s, n.settings, err
}

func parseURL(dsn string) (source, settings, error) {
	var n name
	url, query := backend.CutParameters(dsn, isForSQLite)
	dir, options, err := candy.ParseDSN(url)
	if err != nil {
		return source{}, n.settings, err
	}
	if err = cmp.Or(backend.CheckURL(dsn), n.parse(query)); err == nil && n.inMemory {
		err = errors.New("a server has no mode=memory")
	}
	if err != nil {
		return source{}, n.settings, fmt.Errorf("candy: data source %q: %w: %w", backend.Shown(dsn), fs.ErrInvalid, err)
	}
	options.ReadOnly = options.ReadOnly || n.rest.Has("read_only")
	return source{dir: dir, options: *options, shared: dir}, n.settings, nil
}

func isForSQLite(option string) bool {
	return option == "sqlite" || option == "mode" || option == "cache" || strings.HasPrefix(option, "_")
}

func (n *name) parse(query string) (err error) {
	if n.rest, err = url.ParseQuery(query); err != nil {
		return err
	}
	for _, option := range slices.Sorted(maps.Keys(n.rest)) {
		if !isForSQLite(option) {
			continue
		}
		values := n.rest[option]
		delete(n.rest, option)
		for _, value := range values {
			if err := n.set(option, value); err != nil {
				return fmt.Errorf("option %s: %w", option, err)
			}
		}
	}
	return nil
}

func (n *name) set(option, value string) (err error) {
	oneOf := func(allowed ...string) {
		if value = strings.ToLower(value); !slices.Contains(allowed, value) {
			err = fmt.Errorf("%q is not one of %s", value, strings.Join(allowed, ", "))
		}
	}
	switch option {
	case "sqlite":
		n.likeSQLite, err = strconv.ParseBool(value)
	case "mode":
		if oneOf("ro", "rw", "rwc", "memory"); value == "ro" {
			n.rest.Set("read_only", "true")
		}
		n.inMemory = value == "memory"
	case "cache":
		oneOf("shared", "private")
		n.isShared = value == "shared"
	case "_txlock":
		oneOf("deferred", "immediate", "exclusive")
		n.isImmediate = value != "deferred"
	case "_loc":
		oneOf("utc", "auto") // Times come back as the same instants, in UTC.
	case "_mutex", "_time_format", "_timefmt", "_texttotime", "_stmt_cache_size": // These have no effect.
	case "_pragma":
		n.pragmas = append(n.pragmas, "PRAGMA "+value)
	default:
		n.pragmas = append(n.pragmas, fmt.Sprintf("PRAGMA %s = '%s'", cmp.Or(shortPragmas[option], option[1:]), strings.ReplaceAll(value, "'", "''")))
	}
	return err
}
