package postgres

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/url"
	"strings"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/postgres/session"
)

// These differ from the driver's defaults, with which a server that has vanished holds a call for many minutes.
const (
	connectTimeout = 5 * time.Second // for each host
	maxSilence     = 15 * time.Second
	poolSize       = 16 // A commit waits for a disk, so more are worth having than there are cores.
)

// OpenURL is [backend.OpenURL].
func OpenURL(name string, options backend.ServerOptions) (backend.Store, error) {
	config, schema, err := parseURL(name, options.ReadOnly)
	if err != nil {
		return nil, fmt.Errorf("candy %s: %w", backend.Shown(name), err)
	}
	ctx := context.Background()
	pool, err := pgxpool.NewWithConfig(ctx, config)
	if err != nil {
		return nil, fmt.Errorf("candy %s: %w", backend.Shown(name), err)
	}
	store, err := Open(ctx, pool, Config{session.Config{Schema: schema, Logger: options.Logger, SyncCommits: options.SyncWrites}, options.ReadOnly, true})
	if err != nil {
		pool.Close()
		return nil, err
	}
	return store, nil
}

func parseURL(name string, isReadOnly bool) (_ *pgxpool.Config, schema string, _ error) {
	if err := backend.CheckURL(name); err != nil {
		return nil, "", err
	}
	_, name, _ = strings.Cut(name, "://")
	name, own := backend.CutParameters("postgres://"+name, func(name string) bool { return strings.HasPrefix(name, "candy_") })
	if own != "" {
		given, _ := url.ParseQuery(own) // A pair that it refuses is left out.
		if schema = given.Get(backend.SchemaParameter); schema == "" || strings.Contains(own, "&") {
			return nil, "", fmt.Errorf("%w: of the parameters that start with candy_ there is only %s, which takes one name", fs.ErrInvalid, backend.SchemaParameter)
		}
	}
	config, err := pgxpool.ParseConfig(name)
	if err != nil {
		return nil, "", fmt.Errorf("%w: %s", fs.ErrInvalid, withoutURL(err))
	}
	conn := config.ConnConfig
	config.AfterConnect = session.SteerForGood
	if _, size := backend.CutParameters(name, func(name string) bool { return name == "pool_max_conns" }); size == "" {
		config.MaxConns = max(config.MaxConns, poolSize)
	}
	conn.ConnectTimeout = cmp.Or(conn.ConnectTimeout, connectTimeout)
	probes := net.KeepAliveConfig{Enable: true, Idle: maxSilence / 3, Interval: maxSilence / 3, Count: 2}
	conn.DialFunc = (&net.Dialer{Timeout: conn.ConnectTimeout, KeepAliveConfig: probes, Control: limitSilence}).DialContext
	if conn.ValidateConnect == nil && !isReadOnly {
		conn.ValidateConnect = pgconn.ValidateConnectTargetSessionAttrsReadWrite
	}
	return config, schema, nil
}

// withoutURL returns what is wrong with one. The driver's own text quotes it, and may not find each password there.
func withoutURL(err error) string {
	if inner, ok := errors.AsType[*url.Error](err); ok {
		return inner.Err.Error()
	}
	text := err.Error()
	if i := strings.LastIndex(text, "`: "); i >= 0 {
		return text[i+len("`: "):]
	}
	return text
}
