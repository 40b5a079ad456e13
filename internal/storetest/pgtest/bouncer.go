package pgtest

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const bouncerSettings = `[databases]
postgres = host=127.0.0.1 port=%d
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = %d
unix_socket_dir =
auth_type = scram-sha-256
auth_file = %s
pool_mode = transaction
default_pool_size = 12
max_client_conn = 500
pidfile = pid
logfile = log
`

// Bouncer returns the server's URL through a PgBouncer in transaction mode, which ends with the test.
func (s *Server) Bouncer(t testing.TB) string {
	t.Helper()
	needs(t, "pgbouncer", "pgbouncer")
	h, err := newHome()
	require.NoError(t, err)
	t.Cleanup(h.Remove)
	port, err := FreePort()
	require.NoError(t, err)
	users, err := h.write("users", fmt.Sprintf("%q %q\n", "candy", s.Password))
	require.NoError(t, err)
	settings, err := h.write("pgbouncer.ini", fmt.Sprintf(bouncerSettings, s.Port, port, users))
	require.NoError(t, err)
	require.NoError(t, h.run("pgbouncer", "--daemon", settings))
	url := s.URLAt(port)
	require.EventuallyWithT(t, func(t *assert.CollectT) { assert.NoError(t, execute(url, "select")) }, time.Minute, 10*time.Millisecond)
	return url
}
