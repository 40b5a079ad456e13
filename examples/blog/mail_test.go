package main

import (
	"context"
	"errors"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// mailFor runs the blog's mail for a time, and returns what was sent.
func (c client) mailFor(d time.Duration, failure error) (sent []Letter) {
	ctx, stop := context.WithTimeout(c.t.Context(), d)
	defer stop()
	var mu sync.Mutex
	require.NoError(c.t, c.store.runMail(ctx, func(_ context.Context, l Letter) error {
		mu.Lock()
		defer mu.Unlock()
		if failure == nil {
			sent = append(sent, l)
		}
		return failure
	}))
	return sent
}

func TestEachNewUserIsWelcomedOnceTheMailServerIsBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		blog := newBlog(t, dir)
		blog.expect(201, "POST", "/users", account("ada"))
		blog.expect(409, "POST", "/users", account("ada"))
		assert.Empty(t, blog.mailFor(time.Second, errors.New("no mail server")))
		require.NoError(t, blog.store.close())
		assert.Equal(t, []Letter{welcome(User{Name: "ada", Email: "ada@example.com"})}, newBlog(t, dir).mailFor(time.Minute, nil))
	})
}

func TestADigestGoesOutAfterEachDayWithPosts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(time.Until(midnights{}.Next(time.Now()).Add(-time.Minute)))
		blog := newBlog(t, ":memory:")
		blog.join("tom")
		blog.join("ada").expect(201, "POST", "/posts", `{"title": "Fudge"}`)
		assert.Len(t, blog.mailFor(59*time.Second, nil), 2, "only the welcomes")
		time.Sleep(time.Minute) // The blog is down at midnight.
		assert.ElementsMatch(t, []Letter{
			{"ada@example.com", "New posts", "Fudge\n"}, {"tom@example.com", "New posts", "Fudge\n"},
		}, blog.mailFor(25*time.Hour, nil))
	})
}
