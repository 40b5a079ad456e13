package main

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"os/signal"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/candystore/candystore/candy/admin"
	"github.com/candystore/candystore/internal/table"
)

func (a *app) uiCommand() *cobra.Command {
	var addr string
	var options admin.Options
	cmd := &cobra.Command{
		Use:   "ui DIR",
		Short: "Show the store in a web browser",
		Long: `Serve a web page that shows the store, until Ctrl-C. It listens on loopback only, and
whoever has the printed URL gets in. The store is held only while a page is being made.`,
		Example: `  candy ui shop
  candy ui shop --allow-changes --addr 127.0.0.1:8081`,
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: operands(aFolder),
		RunE: func(cmd *cobra.Command, args []string) error {
			ctx, restore := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM)
			defer restore()
			return a.serveUI(ctx, args[0], addr, options)
		},
	}
	cmd.Flags().StringVar(&addr, "addr", "127.0.0.1:0", "the loopback `address` to listen on; port 0 picks a free one")
	cmd.Flags().BoolVar(&options.AllowChanges, "allow-changes", false, "show buttons that retry and remove jobs, and pause and resume queues")
	return cmd
}

func (a *app) serveUI(ctx context.Context, dir, addr string, options admin.Options) error {
	at, err := netip.ParseAddrPort(strings.Replace(addr, "localhost:", "127.0.0.1:", 1))
	if err != nil || !at.Addr().IsLoopback() {
		return fmt.Errorf("--addr %q is not a loopback IP and port, such as 127.0.0.1:8081; from elsewhere, use ssh -L", addr)
	}
	if err := withStore(dir, toRead, func(*store) error { return nil }); err != nil {
		return err
	}
	listener, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(at))
	if err != nil {
		return err
	}
	gate := &uiGate{dir: dir, options: options, prefix: "/" + rand.Text()}
	server := &http.Server{Handler: gate, ReadTimeout: 10 * time.Second, WriteTimeout: time.Minute}
	address := fmt.Sprintf("http://%s%s/", listener.Addr(), gate.prefix)
	if err := a.report(address, fact{"url", table.TextOf(address)}); err != nil {
		return errors.Join(err, listener.Close())
	}
	defer context.AfterFunc(ctx, func() { _ = server.Close() })() // Serve reports the end.
	if err = server.Serve(listener); errors.Is(err, http.ErrServerClosed) {
		err = nil
	}
	gate.mu.Lock() // The last page closes the store first.
	return err
}

// uiGate lets in those who know the token. That is in the path and not in a cookie,
// which a browser would send to every other port of the host too.
type uiGate struct {
	dir     string
	options admin.Options
	prefix  string
	mu      sync.Mutex // one page at a time has the store open
}

// isLoopback keeps out a site that has pointed its own name at this machine. Any port will do, for tunnels.
func isLoopback(host string) bool {
	name := (&url.URL{Host: host}).Hostname()
	ip, err := netip.ParseAddr(name)
	return strings.EqualFold(name, "localhost") || err == nil && ip.IsLoopback()
}

func (g *uiGate) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	given := r.URL.Path[:min(len(r.URL.Path), len(g.prefix))]
	if !isLoopback(r.Host) || subtle.ConstantTimeCompare([]byte(given), []byte(g.prefix)) != 1 {
		http.Error(w, "Use the URL that candy ui has printed.", http.StatusForbidden)
		return
	}
	// A slow browser must not hold the store, so the page is sent afterwards.
	page := &bufferedPage{ResponseWriter: w, status: http.StatusOK}
	if err := g.makePage(page, r); err != nil {
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
		return
	}
	w.WriteHeader(page.status)
	_, _ = w.Write(page.body) // The visitor may have left.
}

func (g *uiGate) makePage(w http.ResponseWriter, r *http.Request) (err error) {
	purpose := toRead
	if r.Method == http.MethodPost && g.options.AllowChanges {
		purpose = toChange
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	s, err := openStore(g.dir, purpose)
	if err != nil {
		return err
	}
	defer func() { err = s.Close() }()
	http.StripPrefix(g.prefix, admin.Handler(s.DB, &g.options)).ServeHTTP(w, r)
	return nil
}

type bufferedPage struct {
	http.ResponseWriter
	status int
	body   []byte
}

func (p *bufferedPage) WriteHeader(status int) { p.status = status }

func (p *bufferedPage) Write(b []byte) (int, error) {
	p.body = append(p.body, b...)
	return len(b), nil
}
