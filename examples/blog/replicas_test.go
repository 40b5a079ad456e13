package main

import (
	"context"
	"log"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/internal/storetest"
	"github.com/candystore/candystore/internal/storetest/pgtest"
	"github.com/candystore/candystore/queue"
)

func TestAVisitorMayReachEitherReplica(t *testing.T) {
	url := pgtest.URL(t)
	ada, other := newBlog(t, url).join("ada"), newBlog(t, url)
	other.expect(409, "POST", "/users", account("ada"))
	other.token = ada.token
	ada.expect(201, "POST", "/posts", `{"title": "Fudge", "tags": ["soft"]}`)
	other.expect(201, "POST", "/posts", `{"title": "Nougat", "tags": ["soft"]}`)
	other.expect(200, "PUT", "/posts/1", `{"title": "Toffee", "tags": ["hard"]}`)
	assert.Equal(t, "[[2 1]] [[2]]", ada.pages("/posts")+" "+ada.pages("/tags/soft/posts"))
}

func TestTwoReplicasSignEachUserUpOnceAndSendOneLetter(t *testing.T) {
	url, mail := pgtest.URL(t), new(storetest.Log)
	log.SetOutput(mail)
	defer log.SetOutput(os.Stderr)

	// Both loads try the same names.
	var loads [2]signUps
	var stops [2]func()
	var visitors sync.WaitGroup
	loading, stopLoad := context.WithCancel(t.Context())
	defer stopLoad()
	for i := range loads {
		stops[i] = start(t, url, &loads[i].address)
	}
	for i := range loads {
		require.Eventually(t, func() bool { return loads[i].address.Load() != nil }, time.Minute, time.Millisecond)
	}
	for i := range loads {
		visitors.Go(func() { loads[i].run(loading) })
	}
	require.Eventually(t, func() bool { return loads[0].joined.Load()+loads[1].joined.Load() >= 100 }, time.Minute, time.Millisecond)
	stopLoad()
	visitors.Wait()
	letters := newBlog(t, url).store.letters
	require.Eventually(t, func() bool { return storetest.QueueStats(t, letters) == queue.Stats{} }, time.Minute, time.Millisecond)
	stops[0]()
	stops[1]()

	emails := slices.Concat(loads[0].emails, loads[1].emails)
	assert.Equal(t, len(emails), storetest.Must(newBlog(t, url).store.users.Len(t.Context()))(t))
	for _, email := range emails {
		assert.Equal(t, 1, strings.Count(mail.String(), email), email)
	}
}
