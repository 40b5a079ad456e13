package main

import (
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/cache"
	"github.com/candystore/candystore/candy"
)

func TestEachPageIsRenderedOnceEvenAcrossARestart(t *testing.T) {
	var out strings.Builder
	require.NoError(t, run(t.TempDir(), time.Millisecond, &out))
	assert.Equal(t, ""+
		"first request       GET /fudge   slow calls: 1\n"+
		"the same again      GET /fudge   slow calls: 0\n"+
		"20 clients at once  GET /toffee  slow calls: 1\n"+
		"after a restart     GET /fudge   slow calls: 0\n",
		regexp.MustCompile(` +took .*`).ReplaceAllString(out.String(), ""))
}

func TestOnlySuccessfulGetsAreCached(t *testing.T) {
	for name, c := range map[string]struct {
		method        string
		status, calls int
	}{
		"success": {http.MethodGet, http.StatusOK, 1},
		"failure": {http.MethodGet, http.StatusServiceUnavailable, 2},
		"post":    {http.MethodPost, http.StatusOK, 2},
	} {
		t.Run(name, func(t *testing.T) {
			db, err := candy.Open(t.TempDir(), nil)
			require.NoError(t, err)
			defer func() { assert.NoError(t, db.Close()) }()
			pages, err := cache.Open[string, Page](db, "pages", nil)
			require.NoError(t, err)
			calls := 0
			handler := cached(pages, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				calls++
				Page{c.status, http.Header{"Flavour": {"cherry"}}, []byte(r.URL.RawQuery)}.writeTo(w)
			}))

			for range 2 {
				response := httptest.NewRecorder()
				handler.ServeHTTP(response, httptest.NewRequest(c.method, "/sweets?page=2", nil))
				assert.Equal(t, c.status, response.Code)
				assert.Equal(t, "cherry", response.Header().Get("Flavour"))
				assert.Equal(t, "page=2", response.Body.String())
			}
			assert.Equal(t, c.calls, calls)
		})
	}
}
