// Httpcache puts a cache in front of a slow handler, serves it on loopback, and
// prints what a few requests cost. Halfway it restarts both the server and the
// store, and the cache is still warm.
//
//	go run ./examples/httpcache
package main

import (
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/candystore/candystore/cache"
	"github.com/candystore/candystore/candy"
)

func main() {
	dir, err := os.MkdirTemp("", "candy-httpcache-")
	if err != nil {
		log.Fatal(err)
	}
	err = run(dir, 300*time.Millisecond, os.Stdout)
	if err := errors.Join(err, os.RemoveAll(dir)); err != nil {
		log.Fatal(err)
	}
}

// slowHandler stands for a costly query, or a distant service.
type slowHandler struct {
	delay time.Duration
	calls atomic.Int64
}

func (h *slowHandler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	h.calls.Add(1)
	time.Sleep(h.delay)
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	_, _ = fmt.Fprintln(w, "all about", r.URL.Path) // It writes to memory.
}

// step is some clients that ask for one page at once.
type step struct {
	title   string
	path    string
	clients int
}

func run(dir string, delay time.Duration, out io.Writer) error {
	slow := &slowHandler{delay: delay}
	err := serve(dir, slow, out,
		step{"first request", "/fudge", 1},
		step{"the same again", "/fudge", 1},
		step{"20 clients at once", "/toffee", 20},
	)
	if err != nil {
		return err
	}
	return serve(dir, slow, out, step{"after a restart", "/fudge", 1})
}

// serve is one life of the server: it opens the store, takes the steps and closes it.
func serve(dir string, slow *slowHandler, out io.Writer, steps ...step) (err error) {
	db, err := candy.Open(dir, nil)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()

	pages, err := cache.Open(db, "pages", &cache.Options[string, Page]{TTL: time.Hour, MaxBytes: 64 << 20})
	if err != nil {
		return err
	}
	server := httptest.NewServer(cached(pages, slow))
	defer server.Close()

	for _, s := range steps {
		start, before := time.Now(), slow.calls.Load()
		failures := make([]error, s.clients)
		var clients sync.WaitGroup
		for i := range failures {
			clients.Go(func() { failures[i] = fetch(server.Client(), server.URL+s.path) })
		}
		clients.Wait()
		if err := errors.Join(failures...); err != nil {
			return err
		}
		_, err := fmt.Fprintf(out, "%-19s GET %-8s slow calls: %d  took %v\n",
			s.title, s.path, slow.calls.Load()-before, time.Since(start).Round(10*time.Microsecond))
		if err != nil {
			return err
		}
	}
	return nil
}

func fetch(client *http.Client, url string) error {
	response, err := client.Get(url)
	if err != nil {
		return err
	}
	_, err = io.Copy(io.Discard, response.Body)
	if response.StatusCode != http.StatusOK {
		err = fmt.Errorf("GET %s: %s", url, response.Status)
	}
	return errors.Join(err, response.Body.Close())
}
