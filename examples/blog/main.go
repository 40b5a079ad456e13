// Blog is a JSON service with users, logins that expire, and posts with tags. It
// shows generated keys, unique and ordered indexes, paging with cursors, a cache, and
// queues for its mail, which it only logs.
//
//	go run ./examples/blog -store blog-data -addr 127.0.0.1:8080
//
// In another terminal:
//
//	$ blog=http://127.0.0.1:8080
//	$ curl $blog/users -d '{"name": "Ada", "email": "ada@example.com", "password": "sea salt"}'
//	{"id":1}
//	$ curl $blog/logins -d '{"email": "ada@example.com", "password": "sea salt"}'
//	{"token":"TOKEN"}
//	$ auth='Authorization: Bearer TOKEN'
//	$ curl $blog/posts -H "$auth" -d '{"title": "Fudge", "body": "Stir.", "tags": ["soft"]}'
//	{"id":1,"author":1,"created":"...","title":"Fudge","body":"Stir.","tags":["soft"]}
//	$ curl $blog/posts -H "$auth" -d '{"title": "Toffee"}'
//	{"id":2,"author":1,"created":"...","title":"Toffee"}
//	$ curl "$blog/posts?limit=1"
//	{"posts":[{"id":2,...}],"next":"CURSOR"}
//	$ curl "$blog/posts?limit=1&after=CURSOR"
//	{"posts":[{"id":1,...}]}
//	$ curl $blog/users/1/posts
//	$ curl $blog/tags/soft/posts
//	$ curl $blog/posts/2 -H "$auth" -X PUT -d '{"title": "Toffee", "tags": ["hard"]}'
//	$ curl $blog/posts/2 -H "$auth" -X DELETE
//
// While it runs, the candy command works on its folder. With BLOG_PASSWORD set, /admin/ shows
// the store and /metrics has its figures, to any user name with that password.
//
//	$ candy queue blog-data
//	$ candy backup blog-data blog-monday
//
// On PostgreSQL any number of replicas can run, each on an address of its own:
//
//	go run ./examples/blog -store postgres://localhost/blog -addr 127.0.0.1:8081
//
// Start reading at store.go. It, users.go, posts.go and mail.go are the data layer, and
// know nothing of HTTP.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"net"
	"net/http"
	"net/netip"
	"os"
	"os/signal"
	"sync"
	"syscall"
	"time"
)

func main() {
	dir := flag.String("store", ":memory:", "the store's `folder`, a postgres:// URL, or :memory: to keep nothing")
	addr := flag.String("addr", "127.0.0.1:8080", "the loopback `address` to listen on")
	flag.Parse()

	at, err := loopback(*addr)
	if err != nil {
		log.Fatal(err)
	}
	listen := func() (net.Listener, error) { return net.ListenTCP("tcp", at) }
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err = run(ctx, *dir, os.Getenv("BLOG_PASSWORD"), listen)
	stop()
	if err != nil {
		log.Fatal(err)
	}
}

// loopback refuses any other address, since passwords travel without TLS.
func loopback(addr string) (*net.TCPAddr, error) {
	at, err := netip.ParseAddrPort(addr)
	if err != nil || !at.Addr().IsLoopback() {
		return nil, fmt.Errorf("%q is not a loopback IP and port, such as 127.0.0.1:8080", addr)
	}
	return net.TCPAddrFromAddrPort(at), nil
}

// run serves until ctx ends, lets the open requests and letters finish, and then closes the store.
func run(ctx context.Context, dir, password string, listen func() (net.Listener, error)) (err error) {
	s, err := openStore(ctx, dir)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.close()) }()
	// The port comes after the store, so that a new version waits for the old one to give up both.
	listener, err := listen()
	if err != nil {
		return err
	}

	server := &http.Server{Handler: withOperations(routes(s), s.db, password), ReadTimeout: 10 * time.Second, WriteTimeout: 10 * time.Second}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	var group sync.WaitGroup
	var serveErr, mailErr, shareErr error
	group.Go(func() { serveErr = server.Serve(listener); stop() })
	group.Go(func() { mailErr = s.runMail(ctx, logLetter); stop() })
	group.Go(func() { shareErr = shareStore(ctx, s.db); stop() })
	log.Printf("serving on http://%s", listener.Addr())

	<-ctx.Done()
	err = server.Shutdown(context.WithoutCancel(ctx))
	if group.Wait(); errors.Is(serveErr, http.ErrServerClosed) {
		serveErr = nil
	}
	return errors.Join(err, serveErr, mailErr, shareErr)
}
