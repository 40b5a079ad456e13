package main

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/candy/admin"
	"github.com/candystore/candystore/candy/metrics"
	"github.com/candystore/candystore/candy/share"
)

// withOperations adds the admin page and the metrics to the blog. Without a password, nobody gets to them.
func withOperations(blog http.Handler, db *candy.DB, password string) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(metrics.NewCollector(db))

	mux := http.NewServeMux()
	mux.Handle("/", blog)
	mux.Handle("/admin/", forOperator(password, http.StripPrefix("/admin", admin.Handler(db, &admin.Options{AllowChanges: true}))))
	mux.Handle("/metrics", forOperator(password, promhttp.HandlerFor(registry, promhttp.HandlerOpts{})))
	return mux
}

func forOperator(password string, next http.Handler) http.Handler {
	want := sha256.Sum256([]byte(password))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, given, _ := r.BasicAuth()
		if got := sha256.Sum256([]byte(given)); password == "" || subtle.ConstantTimeCompare(got[:], want[:]) != 1 {
			w.Header().Set("WWW-Authenticate", `Basic realm="blog"`)
			http.Error(w, "This needs the operator's password.", http.StatusUnauthorized)
			return
		}
		next.ServeHTTP(w, r)
	})
}

// shareStore lets the candy command in until ctx ends. A store in memory or on a server has no folder for the socket.
func shareStore(ctx context.Context, db *candy.DB) error {
	err := share.Serve(ctx, db)
	if errors.Is(err, errors.ErrUnsupported) {
		<-ctx.Done()
		return nil
	}
	return err
}
