package main

import (
	"bytes"
	"context"
	"fmt"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/internal/storetest"
	"github.com/candystore/candystore/queue"
)

func TestTheAdminPageAndTheMetricsNeedThePassword(t *testing.T) {
	blog := newBlog(t, ":memory:").join("ada")
	for path, want := range map[string]string{"/admin/": "letters", "/metrics": `candy_queue_items{queue="letters",state="ready"} 1`} {
		for _, c := range []struct {
			password, given string
			status          int
		}{{"fudge", "fudge", 200}, {"fudge", "toffee", 401}, {"", "", 401}} {
			request, response := httptest.NewRequest("GET", path, nil), httptest.NewRecorder()
			request.SetBasicAuth("operator", c.given)
			withOperations(routes(blog.store), blog.store.db, c.password).ServeHTTP(response, request)
			assert.Equal(t, c.status, response.Code)
			assert.Equal(t, c.status == 200, strings.Contains(response.Body.String(), want))
		}
	}
}

// start runs a version of the blog, which publishes its address once it has the store.
func start(t *testing.T, dir string, address *atomic.Value) (stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan error, 1)
	go func() {
		done <- run(ctx, dir, "", func() (net.Listener, error) {
			listener, err := net.Listen("tcp", "127.0.0.1:0")
			if err == nil {
				address.Store("http://" + listener.Addr().String())
			}
			return listener, err
		})
	}()
	stop = sync.OnceFunc(func() { cancel(); assert.NoError(t, <-done) })
	t.Cleanup(stop)
	return stop
}

// signUps is a load of new users, each of whom is to get a letter.
type signUps struct {
	address atomic.Value
	joined  atomic.Int64
	emails  []string // of those who got 201
}

func (s *signUps) run(ctx context.Context) {
	for i := 0; ctx.Err() == nil; i++ {
		address, _ := s.address.Load().(string)
		response, err := http.Post(address+"/users", "", strings.NewReader(account(fmt.Sprint("u", i))))
		if err != nil { // No version is up.
			time.Sleep(time.Millisecond)
		} else if _ = response.Body.Close(); response.StatusCode == http.StatusCreated {
			s.emails = append(s.emails, fmt.Sprintf("u%d@example.com", i))
			s.joined.Add(1)
		}
	}
}

func (s *signUps) awaitMore(t *testing.T) {
	want := s.joined.Load() + 50
	require.Eventually(t, func() bool { return s.joined.Load() >= want }, time.Minute, time.Millisecond)
}

func TestTheBlogIsOperatedUnderLoadAndRestartsWithOverlap(t *testing.T) {
	if storetest.IsForeign() {
		t.Skip("the test builds and starts the command")
	}
	tmp, mail := t.TempDir(), new(storetest.Log)
	dir, backup, command := filepath.Join(tmp, "blog"), filepath.Join(tmp, "backup"), filepath.Join(tmp, "candy")
	built, err := exec.CommandContext(t.Context(), "go", "build", "-o", command, "../../cmd/candy").CombinedOutput()
	require.NoError(t, err, string(built))
	candy := func(args ...string) string {
		output, err := exec.CommandContext(t.Context(), command, args...).CombinedOutput()
		require.NoError(t, err, "%q: %s", args, output)
		return string(bytes.TrimSpace(output))
	}
	log.SetOutput(mail)
	defer log.SetOutput(os.Stderr)

	var load signUps
	var visitors sync.WaitGroup
	loading, stopLoad := context.WithCancel(t.Context())
	defer stopLoad()
	stopOld := start(t, dir, &load.address)
	storetest.AwaitServer(t, dir)
	candy("queue", dir, "letters", "pause") // From now on there are as many letters as users.
	visitors.Go(func() { load.run(loading) })
	load.awaitMore(t)

	assert.Regexp(t, `users +repo +\d{2,}`, candy("ls", dir))
	assert.Equal(t, "Name\nu7", candy("sql", dir, "SELECT Name FROM users WHERE Email = 'u7@example.com'", "--format", "csv"))
	assert.Contains(t, candy("export", dir, "users"), "u49@example.com")
	assert.Regexp(t, `letters +\d{2,} .* true`, candy("queue", dir))
	assert.Contains(t, candy("verify", dir), "no damage")
	candy("backup", dir, backup)
	copied := newBlog(t, backup).store
	users := storetest.Must(copied.users.Len(t.Context()))(t)
	assert.GreaterOrEqual(t, users, 50)
	assert.Equal(t, queue.Stats{Ready: users}, storetest.QueueStats(t, copied.letters), "the backup is of one moment")

	candy("queue", dir, "letters", "resume")
	stopNew := start(t, dir, &load.address)
	load.awaitMore(t)
	stopOld()
	load.awaitMore(t)
	stopLoad()
	visitors.Wait()
	storetest.AwaitServer(t, dir)
	require.Eventually(t, func() bool { return candy("export", dir, "letters") == "" }, time.Minute, 10*time.Millisecond)
	stopNew()
	sent := map[string]int{}
	for line := range strings.Lines(mail.String()) {
		if _, to, isMail := strings.Cut(line, "mail to "); isMail {
			sent[strings.Split(to, `"`)[1]]++
		}
	}
	for _, email := range load.emails {
		require.Equal(t, 1, sent[email], email)
	}
}
