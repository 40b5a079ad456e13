package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/cache"
	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/candy/admin"
	"github.com/candystore/candystore/candy/share"
	"github.com/candystore/candystore/internal/storetest"
	"github.com/candystore/candystore/list"
	"github.com/candystore/candystore/queue"
	"github.com/candystore/candystore/repo"
)

type letter struct{ To string }

// serve DIR fills a new store and serves it for the rest of the script, as a service would.
func serve(ts *testscript.TestScript, _ bool, args []string) {
	ctx, dir := context.Background(), ts.MkAbs(args[0])
	db, err := candy.Open(dir, nil)
	ts.Check(err)
	ts.Defer(func() { ts.Check(db.Close()) })
	mail, mailErr := queue.Open(db, "mail", &queue.Options[letter]{MaxAttempts: 1})
	basket, basketErr := list.Open[string, int](db, "basket", nil)
	_, cacheErr := cache.Open[int, letter](db, "letters", nil)
	users, usersErr := repo.Open[int, letter](db, "users", nil)
	ts.Check(errors.Join(mailErr, basketErr, cacheErr, usersErr))
	_, indexErr := repo.OpenUnique[string](ctx, users, "To")
	ts.Check(errors.Join(indexErr, basket.Set(ctx, "fudge", 2), mail.PushAll(ctx, []letter{{"ada"}, {"tom"}, {"eve"}})))
	_, err = mail.PushWith(ctx, letter{"sam"}, queue.PushOptions{Key: "later", Priority: 3, At: time.Date(2200, 1, 1, 0, 0, 0, 0, time.UTC)})
	ts.Check(err)
	working, stop := context.WithCancel(ctx)
	defer stop()
	ts.Check(mail.Work(working, 1, func(_ context.Context, m queue.Message[letter]) error {
		if m.Value.To == "eve" {
			stop()
		}
		return errors.New("the mailbox is full\nsaid the server")
	}))

	failed := make(chan error, 1)
	go func() { failed <- share.Serve(ctx, db) }()
	for len(failed) == 0 {
		if client, err := share.Dial(ctx, dir); err == nil {
			ts.Check(client.Close())
			return
		}
	}
	ts.Check(<-failed)
}

func TestAnImportBesideAWriterLosesNoRowOfEither(t *testing.T) {
	s := storetest.New(t)
	storetest.Serve(t, s.DB, s.Dir)
	letters := storetest.OpenRepo[int, letter](t, s.DB, "letters")
	writing, stop := context.WithCancel(t.Context())
	defer stop()
	var group sync.WaitGroup
	added := 0
	group.Go(func() {
		for ; writing.Err() == nil; added++ {
			storetest.Must(repo.Add(t.Context(), letters, letter{"own"}))(t)
			time.Sleep(100 * time.Microsecond)
		}
	})
	succeed(t, "To\n"+strings.Repeat("imported\n", 1000), "import", s.Dir, "letters", "-")
	stop()
	group.Wait()
	counts := map[string]int{}
	for _, l := range storetest.Contents(t, letters) {
		counts[l.To]++
	}
	assert.Equal(t, map[string]int{"own": added, "imported": 1000}, counts)

	_, stderr, _ := attempt("To\n"+strings.Repeat(strings.Repeat("x", 1<<20)+"\n", 34), "import", s.Dir, "letters", "-")
	assert.Contains(t, stderr, "too large to join a table of a running program")
}

func TestTheUINeedsItsTokenAndALoopbackHostAndHoldsNoLock(t *testing.T) {
	s := storetest.New(t)
	storetest.OpenQueue[int](t, s, nil)
	require.NoError(t, s.Close())
	for _, addr := range []string{":0", "0.0.0.0:0", "[::]:0"} {
		_, stderr, _ := attempt("", "ui", s.Dir, "--addr", addr)
		assert.Contains(t, stderr, "not a loopback", addr)
	}

	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	printed, stdout := io.Pipe()
	done := make(chan error)
	go func() {
		done <- (&app{stdout: stdout}).serveUI(ctx, s.Dir, "127.0.0.1:0", admin.Options{AllowChanges: true})
	}()
	url := strings.TrimSpace(storetest.Must(bufio.NewReader(printed).ReadString('\n'))(t))
	require.Regexp(t, `^http://127.0.0.1:\d+/\w{26}/$`, url)
	fetch := func(method, url, host, form string) string {
		request := storetest.Must(http.NewRequestWithContext(ctx, method, url, strings.NewReader(form)))(t)
		request.Host, request.Header["Content-Type"] = host, []string{"application/x-www-form-urlencoded"}
		response, err := http.DefaultClient.Do(request)
		require.NoError(t, err)
		defer func() { assert.NoError(t, response.Body.Close()) }()
		return fmt.Sprintf("%d %s", response.StatusCode, storetest.Must(io.ReadAll(response.Body))(t))
	}
	assert.Regexp(t, `(?s)^200 .*name=q`, fetch("GET", url, "localhost:1234", ""))
	assert.Regexp(t, `(?s)^200 .*Resume`, fetch("POST", url+"?name=q", "", "action=pause"))
	assert.Regexp(t, `^403 `, fetch("GET", url, "elsewhere.example", ""))
	assert.Regexp(t, `^403 `, fetch("GET", url[:len(url)-2]+"-/", "", ""))
	assert.Regexp(t, `^403 `, fetch("GET", url[:len(url)-27], "", ""))
	require.NoError(t, storetest.Must(candy.Open(s.Dir, nil))(t).Close())
	stop()
	assert.NoError(t, <-done)
}
