package admin

import (
	"cmp"
	"fmt"
	"io/fs"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/table"
)

// pageSize is how many items or rows a page has.
const pageSize = 50

type queuePage struct {
	Name, Self, Next string
	State            string
	Status           backend.QueueStatus
	Tabs             []tab
	Items            []item
	IsLater          bool // it is not the first page
	AllowChanges     bool
}

type tab struct {
	State, Label string
	Count        int
}

type item struct {
	backend.Details
	ID, Attempt         int64
	Payload             cell
	Due, FailedAt       cell
	Headline, Backtrace string // the error's first line, and the rest
	Failure             error  // why the payload cannot be shown as it was meant
}

func (h *handler) queue(r *http.Request, q backend.Queue, t *table.Table) (page, error) {
	ctx, query := r.Context(), r.URL.Query()
	state := backend.State(cmp.Or(query.Get("state"), string(backend.StateReady)))
	skip, err := number("from", query.Get("from"))
	if err == nil && !slices.Contains(backend.States[:], state) {
		err = fmt.Errorf("%w: the state must be one of %q", fs.ErrInvalid, backend.States)
	}
	p := queuePage{Name: q.Name(), State: string(state), IsLater: skip > 0, AllowChanges: h.allowChanges}
	if err == nil {
		p.Status, err = q.Status(ctx) // It also settles what has come due, which a snapshot would have to do in memory.
	}
	if err != nil {
		return page{}, err
	}
	p.Self = link(p.Name, "state", p.State, "from", query.Get("from"))
	for _, s := range backend.States {
		p.Tabs = append(p.Tabs, tab{string(s), strings.ReplaceAll(string(s), "-", " "), p.Status.In(s)})
	}
	err = backend.View(ctx, h.store, func(tx backend.Tx) error {
		var seen uint64
		for stored, err := range backend.In(q, tx).Items(ctx, state) {
			switch seen++; {
			case err != nil:
				return err
			case len(p.Items) == pageSize:
				p.Next = link(p.Name, "state", p.State, "from", strconv.FormatUint(skip+pageSize, 10))
				return nil
			case seen > skip:
				p.Items = append(p.Items, itemOf(t, stored))
			}
		}
		return nil
	})
	return page{"queue", p.Name, p}, err
}

func itemOf(t *table.Table, stored backend.Stored) item {
	value, err := backend.Payload(t, stored.Message)
	it := item{Details: stored.Details, ID: stored.ID, Attempt: stored.Attempt, Payload: cellOf(value), Failure: err}
	it.Due, it.FailedAt = cellOf(table.InstantOf(stored.Due)), cellOf(table.InstantOf(stored.FailedAt))
	it.Headline, it.Backtrace, _ = strings.Cut(showText(stored.LastError), "\n")
	return it
}

// change does what a button says, and sends the browser back to its page.
func (h *handler) change(w http.ResponseWriter, r *http.Request, name string) error {
	if !h.allowChanges {
		return statusError{http.StatusForbidden, "This page allows no changes."}
	}
	r.Body = http.MaxBytesReader(w, r.Body, 4<<10)
	ctx, action := r.Context(), r.PostFormValue("action")
	id, err := number("id", r.PostFormValue("id"))
	if err != nil {
		return err
	}
	found, err := h.store.Catalog(nil).FindExactly(ctx, name)
	switch q, isQueue := found.(backend.Queue); {
	case err != nil:
	case !isQueue:
		err = fmt.Errorf("%w: %q is no queue", fs.ErrInvalid, name)
	case action == "pause" || action == "resume":
		err = q.SetPaused(ctx, action == "pause")
	case action == "retry":
		err = q.Retry(ctx, int64(id))
	case action == "remove":
		err = backend.Discard(ctx, q, int64(id))
	default:
		err = fmt.Errorf("%w: the action must be retry, remove, pause or resume, not %.40q", fs.ErrInvalid, action)
	}
	if err != nil {
		return err
	}
	h.store.Logger().InfoContext(ctx, "changed a queue from the admin page", "queue", name, "action", action, "id", id)
	w.Header().Set("Location", "?"+r.URL.Query().Encode()) // http.Redirect would put the stripped path before it.
	w.WriteHeader(http.StatusSeeOther)
	return nil
}
