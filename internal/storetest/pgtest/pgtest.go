// Package pgtest gives tests real PostgreSQL servers.
//
// With CANDY_POSTGRES_URL set, tests that can share a server make their schemas there. Otherwise, and for those that
// stop their server, it starts throwaway ones on loopback. If the programs are not installed the test
// is skipped, or with CANDY_REQUIRE_POSTGRES set, fails.
package pgtest

import (
	"context"
	"crypto/rand"
	"os"
	"strings"
	"sync"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/internal/backend"
)

var shared = sync.OnceValues(func() (*Server, error) { return Launch("fsync=off", "max_connections=300") })

// Shared returns the URL of the server that all of a process's tests have in common.
func Shared(t testing.TB) string {
	t.Helper()
	if url := os.Getenv("CANDY_POSTGRES_URL"); url != "" {
		return url
	}
	Require(t)
	s, err := shared()
	require.NoError(t, err)
	return s.URL()
}

// NewSchema returns a name that is free on that server. The schema is dropped when the test ends.
func NewSchema(t testing.TB) string {
	t.Helper()
	url, schema := Shared(t), "test_"+strings.ToLower(rand.Text())
	t.Cleanup(func() { assert.NoError(t, execute(url, "drop schema if exists "+schema+" cascade")) })
	return schema
}

// URL returns that of a new store there.
func URL(t testing.TB) string {
	t.Helper()
	return With(Shared(t), backend.SchemaParameter+"="+NewSchema(t))
}

// With adds a parameter to a URL.
func With(url, parameter string) string {
	if strings.Contains(url, "?") {
		return url + "&" + parameter
	}
	return url + "?" + parameter
}

func connect(url string) (*pgx.Conn, error) {
	url, schema := backend.CutParameters(url, func(name string) bool { return name == backend.SchemaParameter })
	config, err := pgx.ParseConfig(url)
	if err != nil {
		return nil, err
	}
	if _, schema, found := strings.Cut(schema, "="); found {
		config.RuntimeParams["search_path"] = schema
	}
	return pgx.ConnectConfig(context.Background(), config)
}

func execute(url, sql string) error {
	conn, err := connect(url)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close(context.Background()) }()
	_, err = conn.Exec(context.Background(), sql)
	return err
}

// Connect returns a connection that is closed with the test, and on which a store's tables need no prefix.
func Connect(t testing.TB, url string) *pgx.Conn {
	t.Helper()
	conn, err := connect(url)
	require.NoError(t, err)
	t.Cleanup(func() { _ = conn.Close(context.Background()) })
	return conn
}

// Exec runs statements on such a connection.
func Exec(t testing.TB, url, sql string) {
	t.Helper()
	require.NoError(t, execute(url, sql))
}

// Value returns the one value that a query selects.
func Value[T any](t testing.TB, url, sql string, args ...any) (value T) {
	t.Helper()
	conn, err := connect(url)
	require.NoError(t, err)
	defer func() { _ = conn.Close(context.Background()) }()
	require.NoError(t, conn.QueryRow(context.Background(), sql, args...).Scan(&value))
	return value
}
