// Package admin is a web page that shows a store: its sizes, its queues with their jobs and
// errors, and the rows of its repos, lists and caches.
//
//	mux.Handle("/admin/", requireLogin(http.StripPrefix("/admin", admin.Handler(db, nil))))
//
// The page shows all stored data and has no login of its own, so put it behind yours. It has
// no scripts, and loads nothing from the network.
package admin

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"strconv"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/table"
)

// Options configures the page. Nil means the defaults.
type Options struct {
	// AllowChanges adds buttons that retry and remove jobs, and pause and resume queues.
	// Without it every POST is refused.
	AllowChanges bool
}

// Handler returns the page. It works under any prefix that [http.StripPrefix] takes off.
// Changes are POSTs behind [http.CrossOriginProtection], and each goes to the DB's Logger.
func Handler(db *candy.DB, opts *Options) http.Handler {
	h := &handler{store: backend.Held[backend.Store](db), allowChanges: opts != nil && opts.AllowChanges}
	return http.NewCrossOriginProtection().Handler(h)
}

type handler struct {
	store        backend.Store
	allowChanges bool
}

// statusError is a failure that has a status of its own.
type statusError struct {
	status int
	text   string
}

func (e statusError) Error() string { return e.text }

// ServeHTTP tells the pages apart by their queries alone, so that no link depends on the prefix.
func (h *handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var shown page
	var err error
	switch name := r.URL.Query().Get("name"); {
	case r.URL.Path != "" && r.URL.Path != "/":
		err = statusError{http.StatusNotFound, "There is no such page."}
	case h.store == nil:
		err = errors.New("the DB is not open")
	case r.Method == http.MethodPost:
		if err = h.change(w, r, name); err == nil {
			return
		}
	case r.Method != http.MethodGet && r.Method != http.MethodHead:
		w.Header().Set("Allow", "GET, HEAD, POST")
		err = statusError{http.StatusMethodNotAllowed, "The page takes only GET and POST."}
	case name == "":
		shown, err = h.overview(r.Context())
	default:
		shown, err = h.structure(r, name)
	}
	if err != nil {
		status := statusOf(err)
		render(w, status, page{"failure", http.StatusText(status), failure{err.Error(), r.Method == http.MethodPost, "?" + r.URL.RawQuery}})
		return
	}
	render(w, http.StatusOK, shown)
}

type failure struct {
	Text     string
	IsChange bool
	Back     string
}

func statusOf(err error) int {
	switch own, isOwn := errors.AsType[statusError](err); {
	case isOwn:
		return own.status
	case errors.Is(err, errs.ErrUnavailable) || errors.Is(err, candy.ErrClosed):
		return http.StatusServiceUnavailable
	case errors.Is(err, candy.ErrNotFound):
		return http.StatusNotFound
	case errors.Is(err, fs.ErrInvalid) || errors.Is(err, candy.ErrTooLarge):
		return http.StatusBadRequest
	case errors.Is(err, candy.ErrExists) || errors.Is(err, candy.ErrConflict):
		return http.StatusConflict
	case errors.Is(err, candy.ErrReadOnly):
		return http.StatusForbidden
	}
	return http.StatusInternalServerError
}

func (h *handler) structure(r *http.Request, name string) (page, error) {
	found, err := h.store.Catalog(nil).FindExactly(r.Context(), name)
	if err != nil {
		return page{}, err
	}
	t, err := table.Of(found)
	if err != nil {
		return page{}, err
	}
	switch kind := found.Definition().Kind; kind {
	case backend.QueueKind:
		return h.queue(r, found.(backend.Queue), t)
	case backend.MapKind, backend.ListKind, backend.CacheKind:
		return h.browse(r, found, t)
	default:
		return page{}, fmt.Errorf("%w: %q is a %s, which has no rows of its own", fs.ErrInvalid, name, kind)
	}
}

// number returns a parameter that is missing or not negative.
func number(name, text string) (uint64, error) {
	n, err := strconv.ParseUint(cmp.Or(text, "0"), 10, 63)
	if err != nil {
		return 0, fmt.Errorf("%w: %s must be a number, not %.40q", fs.ErrInvalid, name, text)
	}
	return n, nil
}
