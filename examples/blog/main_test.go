package main

import (
	"context"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestMain(m *testing.M) {
	hashRounds = 1
	m.Run()
}

// client is a visitor of a blog, who is logged in if there is a token.
type client struct {
	t     *testing.T
	store *store
	token string
}

func newBlog(t *testing.T, dir string) client {
	s, err := openStore(t.Context(), dir)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, s.close()) })
	return client{t: t, store: s}
}

func (c client) send(method, path, body string) *httptest.ResponseRecorder {
	request, response := httptest.NewRequest(method, path, strings.NewReader(body)), httptest.NewRecorder()
	request.Header.Set("Authorization", "Bearer "+c.token)
	routes(c.store).ServeHTTP(response, request)
	return response
}

// answer holds whatever the blog may reply.
type answer struct {
	Post
	Page
	Token string
}

func (c client) expect(status int, method, path, body string) (a answer) {
	c.t.Helper()
	response := c.send(method, path, body)
	require.Equal(c.t, status, response.Code, "%s %s: %s", method, path, response.Body)
	require.NoError(c.t, json.Unmarshal(response.Body.Bytes(), &a))
	return a
}

func account(name string) string {
	return fmt.Sprintf(`{"name": %q, "email": "%s@example.com", "password": "sea salt"}`, name, name)
}

// join signs a user up and logs them in.
func (c client) join(name string) client {
	c.expect(201, "POST", "/users", account(name))
	c.token = c.expect(201, "POST", "/logins", account(name)).Token
	return c
}

// pages follows a list's cursors, two posts at a time, and returns the IDs on each page.
func (c client) pages(path string) string {
	var pages [][]int64
	for after := ""; ; {
		page := c.expect(200, "GET", path+"?limit=2&after="+after, "")
		var ids []int64
		for _, post := range page.Posts {
			ids = append(ids, post.ID)
		}
		pages = append(pages, ids)
		if after = page.Next; after == "" {
			return fmt.Sprint(pages)
		}
	}
}

func TestSignUpAndLogIn(t *testing.T) {
	blog := newBlog(t, ":memory:")
	assert.EqualValues(t, 1, blog.expect(201, "POST", "/users", account("ada")).ID)
	blog.expect(409, "POST", "/users", account("ADA"))
	blog.expect(400, "POST", "/users", account("no address"))
	blog.expect(400, "POST", "/users", `{"name": "tom", "email": "tom@example.com", "password": "short"}`)
	blog.expect(400, "POST", "/users", `{`)

	blog.expect(201, "POST", "/logins", account("Ada"))
	blog.expect(401, "POST", "/logins", account("tom"))
	blog.expect(401, "POST", "/logins", `{"email": "ada@example.com", "password": "rock salt"}`)
}

func TestOneOfManySignUpsGetsTheAddress(t *testing.T) {
	blog := newBlog(t, ":memory:")
	statuses := make([]int, 16)
	var visitors sync.WaitGroup
	for i := range statuses {
		visitors.Go(func() { statuses[i] = blog.send("POST", "/users", account("ada")).Code })
	}
	visitors.Wait()
	assert.ElementsMatch(t, append(slices.Repeat([]int{409}, 15), 201), statuses)
}

func TestLoginsExpire(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ada := newBlog(t, ":memory:").join("ada")
		time.Sleep(loginTTL - time.Second)
		ada.expect(201, "POST", "/posts", `{"title": "Fudge"}`)
		time.Sleep(time.Second)
		ada.expect(401, "POST", "/posts", `{"title": "Toffee"}`)
	})
}

func TestOnlyTheAuthorEditsAndDeletes(t *testing.T) {
	blog := newBlog(t, ":memory:")
	ada, tom := blog.join("ada"), blog.join("tom")
	blog.expect(401, "POST", "/posts", `{"title": "Fudge"}`)
	ada.expect(400, "POST", "/posts", `{"body": "No title."}`)
	post := ada.expect(201, "POST", "/posts", `{"title": "Fudge", "tags": ["soft"]}`).Post

	tom.expect(403, "PUT", "/posts/1", `{"title": "Mine"}`)
	tom.expect(403, "DELETE", "/posts/1", "")
	assert.Equal(t, post, blog.expect(200, "GET", "/posts/1", "").Post)

	ada.expect(200, "PUT", "/posts/1", `{"title": "Toffee", "tags": ["hard"]}`)
	post.Draft = Draft{Title: "Toffee", Tags: []string{"hard"}}
	assert.Equal(t, []Post{post}, blog.expect(200, "GET", "/tags/hard/posts", "").Posts)
	assert.Empty(t, blog.expect(200, "GET", "/tags/soft/posts", "").Posts)

	ada.expect(200, "DELETE", "/posts/1", "")
	for _, method := range []string{"GET", "PUT", "DELETE"} {
		ada.expect(404, method, "/posts/1", `{"title": "Fudge"}`)
	}
	for _, list := range []string{"/posts", "/users/1/posts", "/tags/hard/posts"} {
		assert.Empty(t, blog.expect(200, "GET", list, "").Posts, list)
	}
}

func TestPaging(t *testing.T) {
	blog := newBlog(t, ":memory:")
	ada, tom := blog.join("ada"), blog.join("tom")
	ada.expect(201, "POST", "/posts", `{"title": "Fudge", "tags": ["soft", "brown"]}`)
	tom.expect(201, "POST", "/posts", `{"title": "Toffee", "tags": ["brown"]}`)
	ada.expect(201, "POST", "/posts", `{"title": "Nougat", "tags": ["soft", "soft"]}`)
	tom.expect(201, "POST", "/posts", `{"title": "Caramel", "tags": ["brown"]}`)
	ada.expect(201, "POST", "/posts", `{"title": "Mint"}`)

	assert.Equal(t, "[[5 4] [3 2] [1]]", blog.pages("/posts"))
	assert.Equal(t, "[[5 3] [1]]", blog.pages("/users/1/posts"))
	assert.Equal(t, "[[4 2] [1]]", blog.pages("/tags/brown/posts"))
	assert.Equal(t, "[[3 1]]", blog.pages("/tags/soft/posts"))

	cursor := blog.expect(200, "GET", "/tags/brown/posts?limit=1", "").Next
	blog.expect(400, "GET", "/tags/brown/posts?after="+cursor[1:], "")
	blog.expect(400, "GET", "/tags/soft/posts?after="+cursor, "")
	blog.expect(400, "GET", "/posts?after=garbled", "")
	blog.expect(400, "GET", "/posts?limit=0", "")
}

func TestEverythingOutlivesARestart(t *testing.T) {
	dir := t.TempDir()
	ada := newBlog(t, dir).join("ada")
	first := ada.expect(201, "POST", "/posts", `{"title": "Fudge"}`).Post
	ada.expect(201, "POST", "/posts", `{"title": "Toffee"}`)
	cursor := ada.expect(200, "GET", "/posts?limit=1", "").Next
	ada.expect(200, "DELETE", "/posts/2", "")

	require.NoError(t, ada.store.close())
	ada.store = newBlog(t, dir).store

	ada.expect(409, "POST", "/users", account("ada"))
	assert.Greater(t, ada.expect(201, "POST", "/posts", `{"title": "Mint"}`).ID, int64(2), "no ID is given twice")
	assert.Equal(t, []Post{first}, ada.expect(200, "GET", "/posts?after="+cursor, "").Posts)
}

func TestRunServesUntilItsContextEnds(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	ctx, stop := context.WithCancel(t.Context())
	dir, done := t.TempDir(), make(chan error, 1)
	go func() { done <- run(ctx, dir, "", func() (net.Listener, error) { return listener, nil }) }()

	response, err := http.Post("http://"+listener.Addr().String()+"/users", "", strings.NewReader(account("ada")))
	require.NoError(t, err)
	require.NoError(t, response.Body.Close())
	stop()
	require.NoError(t, <-done)

	newBlog(t, dir).expect(201, "POST", "/logins", account("ada"))
}

func TestOnlyLoopbackIsAllowed(t *testing.T) {
	for _, addr := range []string{":0", "0.0.0.0:0", "[::]:0"} {
		_, err := loopback(addr)
		assert.ErrorContains(t, err, "not a loopback", addr)
	}
}
