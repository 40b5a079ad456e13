package main

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"

	"github.com/candystore/candystore/cache"
)

// Page is a response as the cache keeps it.
type Page struct {
	Status int
	Header http.Header
	Body   []byte
}

func (p Page) writeTo(w http.ResponseWriter) {
	maps.Copy(w.Header(), p.Header.Clone())
	w.WriteHeader(p.Status)
	_, _ = w.Write(p.Body) // If the client has gone, there is nobody to tell.
}

// refusal carries a response out of a load as an error. That way it reaches all
// who wait for the load, and is not cached.
type refusal struct{ page Page }

func (r refusal) Error() string { return http.StatusText(r.page.Status) }

// cached answers GET requests from pages, and asks next only on a miss. The key is
// the path and query alone, so it suits only pages that are the same for everyone.
func cached(pages *cache.Cache[string, Page], next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method != http.MethodGet {
			next.ServeHTTP(w, r)
			return
		}
		// A load serves many clients and may outlive this one, so it has a request of
		// its own, without this client's headers.
		shared := &http.Request{Method: r.Method, Header: http.Header{}, Body: http.NoBody,
			URL: &url.URL{Path: r.URL.Path, RawPath: r.URL.RawPath, RawQuery: r.URL.RawQuery}}
		page, err := pages.GetOrLoad(r.Context(), shared.URL.RequestURI(), func(ctx context.Context, _ string) (Page, error) {
			return render(next, shared.WithContext(ctx))
		})
		if refused, ok := errors.AsType[refusal](err); ok {
			page, err = refused.page, nil
		}
		if err != nil {
			http.Error(w, "cannot load the page", http.StatusInternalServerError)
			return
		}
		page.writeTo(w)
	})
}

func render(handler http.Handler, request *http.Request) (Page, error) {
	recorder := httptest.NewRecorder()
	handler.ServeHTTP(recorder, request)
	page := Page{Status: recorder.Code, Header: recorder.Header(), Body: recorder.Body.Bytes()}
	if page.Status != http.StatusOK {
		return Page{}, refusal{page}
	}
	// A handler that was cancelled may have written only part of its page.
	return page, request.Context().Err()
}
