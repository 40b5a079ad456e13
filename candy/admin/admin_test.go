package admin_test

import (
	"context"
	"errors"
	"fmt"
	"html"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/cache"
	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/candy/admin"
	"github.com/candystore/candystore/internal/storetest"
	"github.com/candystore/candystore/queue"
)

var ctx = context.Background()

func send(h http.Handler, method, target, form string, headers ...string) *httptest.ResponseRecorder {
	request, response := httptest.NewRequest(method, target, strings.NewReader(form)), httptest.NewRecorder()
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	h.ServeHTTP(response, request)
	return response
}

func get(t *testing.T, db *candy.DB, query string) string {
	t.Helper()
	response := send(admin.Handler(db, nil), "GET", "/"+query, "")
	require.Equal(t, http.StatusOK, response.Code, response.Body)
	return response.Body.String()
}

// failAll lets each job die of an error.
func failAll[T any](t testing.TB, q *queue.Queue[T], fail func(T) error) {
	working, stop := context.WithCancel(ctx)
	defer stop()
	done := make(chan error)
	go func() {
		done <- q.Work(working, 1, func(_ context.Context, m queue.Message[T]) error { return fail(m.Value) })
	}()
	require.Eventually(t, func() bool { s := storetest.QueueStats(t, q); return s.Ready+s.InFlight == 0 }, time.Minute, time.Millisecond)
	stop()
	require.NoError(t, <-done)
}

func TestStoredTextStaysText(t *testing.T) {
	const markup = `"'><script>alert(1)</script>&amp;` + "\u202e\x1b\xff"
	s := storetest.New(t)
	q := storetest.Must(queue.Open(s.DB, "q"+markup, &queue.Options[string]{MaxAttempts: 1}))(t)
	storetest.Must(q.PushWith(ctx, markup, queue.PushOptions{Key: markup}))(t)
	failAll(t, q, func(string) error { return errors.New(markup + "\n" + markup) })
	require.NoError(t, storetest.OpenRepo[string, map[string]string](t, s.DB, "r"+markup).Set(ctx, markup, map[string]string{markup: markup}))

	escaped := url.QueryEscape(markup)
	for _, query := range []string{"", "?state=dead&name=q" + escaped, "?name=r" + escaped, "?search=script&name=r" + escaped, "?name=" + escaped} {
		response := send(admin.Handler(s.DB, &admin.Options{AllowChanges: true}), "GET", "/"+query, "")
		page := response.Body.String()
		assert.Contains(t, page, "&lt;script&gt;", query)
		assert.NotContains(t, page, "<script", query)
		assert.NotRegexp(t, "\x1b|\u202e", regexp.MustCompile(`<input[^>]*>`).ReplaceAllString(page, ""), query)
		assert.Regexp(t, `^default-src 'none'; style-src 'sha256-[^']+';`, response.Header().Get("Content-Security-Policy"))
	}
}

func TestChangesNeedTheOptionAPostAndTheSameOrigin(t *testing.T) {
	s := storetest.New(t)
	q := storetest.OpenQueue(t, s, &queue.Options[int]{MaxAttempts: 1})
	require.NoError(t, q.PushAll(ctx, []int{1, 2}))
	failAll(t, q, func(int) error { return errors.New("failure") })
	h := admin.Handler(s.DB, &admin.Options{AllowChanges: true})

	assert.NotContains(t, get(t, s.DB, "?name=q&state=dead"), "<button")
	assert.Equal(t, 403, send(admin.Handler(s.DB, nil), "POST", "/?name=q", "action=retry&id=1").Code)
	assert.Equal(t, 403, send(h, "POST", "/?name=q", "action=retry&id=1", "Sec-Fetch-Site", "cross-site").Code)
	assert.Equal(t, 403, send(h, "POST", "/?name=q", "action=retry&id=1", "Origin", "https://elsewhere.example").Code)
	assert.Equal(t, 200, send(h, "GET", "/?name=q&action=retry&id=1", "").Code)
	assert.Equal(t, 405, send(h, "PUT", "/?name=q", "action=retry&id=1").Code)
	for form, status := range map[string]int{"action=retry&id=9": 404, "action=retry&id=x": 400, "action=eat&id=1": 400} {
		assert.Equal(t, status, send(h, "POST", "/?name=q", form).Code, form)
	}
	require.Equal(t, queue.Stats{Dead: 2}, storetest.QueueStats(t, q))

	for _, form := range []string{"action=retry&id=1", "action=remove&id=2", "action=pause"} {
		response := send(h, "POST", "/?name=q&state=dead", form)
		assert.Equal(t, []any{303, "?name=q&state=dead"}, []any{response.Code, response.Header().Get("Location")}, form)
	}
	assert.Equal(t, queue.Stats{Ready: 1}, storetest.QueueStats(t, q))
	assert.Contains(t, get(t, s.DB, ""), "paused")
	send(h, "POST", "/?name=q", "action=resume")
	assert.Equal(t, 1, storetest.Must(q.TryPop(ctx))(t))
}

// follow returns the values on a page and on all that follow it.
func follow(t *testing.T, db *candy.DB, query string) (values []string) {
	for {
		page := get(t, db, query)
		values = append(values, regexp.MustCompile(`sweet-\d+`).FindAllString(regexp.MustCompile(`<(input|a) [^>]*>`).ReplaceAllString(page, ""), -1)...)
		next := regexp.MustCompile(`rel="next" href="([^"]+)"`).FindStringSubmatch(page)
		if next == nil {
			return values
		}
		query = html.UnescapeString(next[1])
	}
}

func TestPagesHaveEachRowOnceAlsoThroughTheSocket(t *testing.T) {
	s := storetest.New(t)
	r, q, l := storetest.OpenRepo[int, string](t, s.DB, "r"), storetest.OpenQueue[string](t, s, nil), storetest.OpenList[int, string](t, s)
	c := storetest.OpenCache(t, s, cache.Options[int, string]{})
	var all []string
	for i := range 230 {
		all = append(all, fmt.Sprint("sweet-", i))
		require.NoError(t, errors.Join(r.Set(ctx, 1000+i, all[i]), q.PushAll(ctx, all[i:]), l.Set(ctx, 1000+i, all[i]), c.Set(ctx, 1000+i, all[i])))
	}
	for _, db := range []*candy.DB{s.DB, storetest.ServeOnPipes(t, s.DB).Dial(t, nil)} {
		assert.Equal(t, all, follow(t, db, "?name=q"))
		assert.Equal(t, all, follow(t, db, "?name=l"))
		for _, name := range []string{"r", "l", "c"} {
			assert.ElementsMatch(t, all, follow(t, db, "?name="+name), name)
			assert.Len(t, follow(t, db, "?search=SWEET-1&name="+name), 111, name)
			assert.Equal(t, []string{"sweet-207"}, follow(t, db, "?search=1207&name="+name), name)
			assert.Contains(t, get(t, db, "?search=sour&name="+name), "None of 230 rows")
		}
	}
}

func TestBadAddressesSayWhatIsWrong(t *testing.T) {
	s := storetest.New(t)
	storetest.OpenQueue[int](t, s, nil)
	storetest.OpenRepo[int, int](t, s.DB, "r")
	for target, want := range map[string]string{
		"/other": "404 .*no such page", "/?name=none": "404 .*not found", "/?name=q&state=lost": "400 .*the state must be",
		"/?name=q&from=-1": "400 .*must be a number", "/?name=r&from=9000000000000000000": "400 .*not a cursor",
	} {
		response := send(admin.Handler(s.DB, nil), "GET", target, "")
		assert.Regexp(t, "(?s)^"+want, fmt.Sprint(response.Code, " ", response.Body))
	}
	require.NoError(t, s.Close())
	assert.Equal(t, 503, send(admin.Handler(s.DB, nil), "GET", "/", "").Code)
}
