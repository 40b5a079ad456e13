package pgtest

import (
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// Server is a throwaway cluster, which only its random password gets into.
type Server struct {
	*home
	Port     int
	Password string
}

// Require skips a test, or fails it, unless a server can be started.
func Require(t testing.TB) {
	t.Helper()
	needs(t, "initdb", "postgresql")
}

// Start returns a server that is removed with the test. The settings are lines of postgresql.conf.
func Start(t testing.TB, settings ...string) *Server {
	t.Helper()
	Require(t)
	s, err := Launch(append([]string{"fsync=off"}, settings...)...)
	require.NoError(t, err)
	t.Cleanup(s.Remove)
	return s
}

// Launch is Start outside a test, and leaves fsync on. The server is removed when the process ends, at the latest.
func Launch(settings ...string) (*Server, error) {
	return launch(rand.Text(), settings, func(s *Server) error {
		passwords, err := s.write("password", s.Password)
		if err != nil {
			return err
		}
		return s.run("initdb", "-D", s.data(), "-U", "candy", "-A", "scram-sha-256", "--pwfile", passwords, "--no-sync", "--no-locale", "-E", "UTF8")
	})
}

// Standby returns a server that follows this one under the name "standby".
func (s *Server) Standby(t testing.TB) *Server {
	t.Helper()
	standby, err := launch(s.Password, []string{"cluster_name='standby'"}, func(standby *Server) error {
		return standby.run("pg_basebackup", "-D", standby.data(), "-d", s.URL(), "--write-recovery-conf", "--checkpoint=fast", "--no-sync")
	})
	require.NoError(t, err)
	t.Cleanup(standby.Remove)
	return standby
}

func launch(password string, settings []string, fill func(*Server) error) (_ *Server, err error) {
	s := &Server{Password: password}
	if s.home, err = newHome(); err != nil {
		return nil, err
	}
	if err = fill(s); err == nil {
		s.Port, err = FreePort()
	}
	if err == nil {
		err = s.configure(append(settings, "listen_addresses='127.0.0.1'", "unix_socket_directories=''", fmt.Sprint("port=", s.Port)))
	}
	if err == nil {
		err = s.Start()
	}
	if err != nil {
		s.Remove()
		return nil, err
	}
	return s, nil
}

func (s *Server) configure(settings []string) error {
	file, err := os.OpenFile(filepath.Join(s.data(), "postgresql.conf"), os.O_APPEND|os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintln(file, strings.Join(settings, "\n"))
	return errors.Join(err, file.Close())
}

// FreePort returns one on loopback that nothing listens on.
func FreePort() (int, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return 0, err
	}
	return listener.Addr().(*net.TCPAddr).Port, listener.Close()
}

// URL returns that of its superuser.
func (s *Server) URL() string { return s.URLAt(s.Port) }

// URLAt is URL for other ports on loopback, which are tried in turn.
func (s *Server) URLAt(ports ...int) string {
	var hosts []string
	for _, port := range ports {
		hosts = append(hosts, fmt.Sprint("127.0.0.1:", port))
	}
	return fmt.Sprintf("postgres://candy:%s@%s/postgres?sslmode=disable", s.Password, strings.Join(hosts, ","))
}

func (s *Server) control(args ...string) error {
	log := filepath.Join(s.dir, "log")
	err := s.run("pg_ctl", append(args, "-D", s.data(), "-l", log, "--wait")...)
	if err != nil {
		logged, _ := os.ReadFile(log) // There may be none yet.
		return fmt.Errorf("%w\n%s", err, logged[max(len(logged)-2000, 0):])
	}
	return nil
}

// Start starts a server that was stopped.
func (s *Server) Start() error { return s.control("start") }

// Stop ends its sessions and shuts it down.
func (s *Server) Stop() error { return s.control("stop", "-m", "fast") }

// Crash ends its processes at once, so that it has to recover.
func (s *Server) Crash() error { return s.control("stop", "-m", "immediate") }

// Promote makes a standby a primary.
func (s *Server) Promote() error { return s.control("promote") }
