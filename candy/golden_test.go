package candy_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/cache"
	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/internal/storetest"
	"github.com/candystore/candystore/list"
	"github.com/candystore/candystore/queue"
	"github.com/candystore/candystore/repo"
)

// Every release must read the golden store as these tests do. If one fails, mend
// the code: users have stores like it.
const (
	goldenDir   = "testdata/golden-v1"
	smallRepos  = 60
	delayedJobs = 30 // more than a page of a schedule holds
)

type sweet struct {
	Name  string
	Grams float64
	Tags  []string
	Made  time.Time
}

type shelf struct {
	Wall   string
	Height int
}

var (
	goldenPresent = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	goldenFuture  = time.Date(2200, 1, 1, 0, 0, 0, 0, time.UTC)

	fudge              = sweet{"Fudge", 12.5, []string{"soft", "brown"}, time.Date(1999, 12, 31, 1, 2, 3, 4, time.UTC)}
	longKey, longValue = strings.Repeat("key ", 40), strings.Repeat("value ", 500)
)

// golden is an open golden store.
type golden struct {
	t   *testing.T
	ctx context.Context
	db  *candy.DB

	sweets           *repo.Repo[string, sweet]
	shelves          *repo.Repo[shelf, int]
	cleared, emptied *repo.Repo[int, string]
	jobs             *queue.Queue[string]
	recent           *list.List[string, int]
	prices           *cache.Cache[string, int]
}

func openGolden(t *testing.T, dir string, options *candy.Options) *golden {
	g := &golden{t: t, ctx: t.Context(), db: open(t, dir, options)}
	g.sweets = storetest.Must(repo.Open[string, sweet](g.db, "sweets", nil))(t)
	g.shelves = storetest.Must(repo.Open[shelf, int](g.db, "shelves", nil))(t)
	g.cleared = storetest.Must(repo.Open[int, string](g.db, "cleared", nil))(t)
	g.emptied = storetest.Must(repo.Open[int, string](g.db, "emptied", nil))(t)
	g.recent = storetest.Must(list.Open[string, int](g.db, "recent", nil))(t)
	g.prices = storetest.Must(cache.Open[string, int](g.db, "prices", nil))(t)
	g.jobs = g.queue("jobs", 0)
	return g
}

func (g *golden) queue(name string, maxAttempts int) *queue.Queue[string] {
	return storetest.Must(queue.Open(g.db, name, &queue.Options[string]{MaxAttempts: maxAttempts}))(g.t)
}

func (g *golden) do(results ...error) {
	g.t.Helper()
	require.NoError(g.t, errors.Join(results...))
}

// withGoldenCopy runs a test on a copy of the golden store, with the clock at goldenPresent.
func withGoldenCopy(t *testing.T, test func(t *testing.T, dir string)) {
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, os.DirFS(goldenDir)))
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(time.Until(goldenPresent))
		test(t, dir)
	})
}

func repoContents[K comparable, V any](t *testing.T, r *repo.Repo[K, V]) map[K]V {
	found := map[K]V{}
	for _, e := range storetest.Collect(t, r.All(t.Context())) {
		found[e.Key] = e.Value
		assert.Equal(t, e.Value, storetest.Must(r.Get(t.Context(), e.Key))(t))
	}
	return found
}

func (g *golden) check() {
	t, ctx := g.t, g.ctx
	assert.Equal(t, map[string]string{
		"": "empty key", "empty value": "", longKey: longValue, "overwritten": "new", "lost and set": "found", "committed": "together",
	}, contents(t, g.db))

	assert.Equal(t, map[string]sweet{"fudge": fudge, "toffee": {Name: "Toffee"}}, repoContents(t, g.sweets))
	assert.Equal(t, map[shelf]int{{"north", -3}: 12}, repoContents(t, g.shelves))
	assert.Equal(t, map[int]string{2: "after the clear"}, repoContents(t, g.cleared))
	assert.Empty(t, repoContents(t, g.emptied))
	assert.Equal(t, map[int]string{1: "a repo now"}, repoContents(t, storetest.Must(repo.Open[int, string](g.db, "reused", nil))(t)))

	assert.Equal(t, []list.Entry[string, int]{
		{Key: "b", Value: 1}, {Key: "e", Value: 40}, {Key: "g", Value: 6}, {Key: "h", Value: 7}, {Key: "f", Value: 50}, {Key: "i", Value: 8},
	}, storetest.Collect(t, g.recent.All(ctx)))

	var prices []string
	for _, e := range storetest.Collect(t, g.prices.All(ctx)) {
		prices = append(prices, fmt.Sprintf("%s=%d %s", e.Key, e.Value, e.Expires.UTC().Format(time.RFC3339Nano)))
	}
	assert.ElementsMatch(t, []string{"for ever=1 0001-01-01T00:00:00Z", "until 2200=2 2200-01-01T00:00:00Z"}, prices)

	// Leases have ended with the restart, and one delay with the years.
	assert.Equal(t, queue.Stats{Ready: 6, Delayed: delayedJobs, Dead: 2}, storetest.Must(g.jobs.Stats(ctx))(t))
	assert.Equal(t, []queue.Message[string]{
		{ID: 4, Value: "in flight", Attempt: 1}, {ID: 9, Value: "front"}, {ID: 6, Value: "ready 1"},
		{ID: 8, Value: "ready 2"}, {ID: 40, Value: "committed"}, {ID: 3, Value: "retried", Attempt: 1},
	}, storetest.Collect(t, g.jobs.All(ctx)))
	assert.Equal(t, []queue.Message[string]{
		{ID: 2, Value: "dead", Attempt: 1}, {ID: 5, Value: "on its last attempt", Attempt: 1},
	}, storetest.Collect(t, g.jobs.Dead().All(ctx)))

	want := map[string]string{
		"sweets": "repo", "shelves": "repo", "cleared": "repo", "emptied": "repo", "reused": "repo",
		"jobs": "queue", "recent": "list", "prices": "cache",
	}
	for i := range smallRepos {
		name := fmt.Sprint("small/", i)
		want[name] = "repo"
		assert.Equal(t, map[int]int{i: -i}, repoContents(t, storetest.Must(repo.Open[int, int](g.db, name, nil))(t)))
	}
	kinds := map[string]string{}
	for _, s := range storetest.Collect(t, g.db.Structures()) {
		kinds[s.Name] = s.Kind
	}
	assert.Equal(t, want, kinds)
	assert.ErrorIs(t, errorOf(repo.Open[int, sweet](g.db, "sweets", nil)), candy.ErrMismatch)
	g.do(errorOf(g.db.Verify(ctx)))
}

func TestTheGoldenStoreOpensWhole(t *testing.T) {
	withGoldenCopy(t, func(t *testing.T, dir string) {
		g := openGolden(t, dir, &candy.Options{ReadOnly: true})
		g.check()
		g.do(g.db.Close())

		g = openGolden(t, dir, nil)
		g.check()
		g.do(g.db.Compact(g.ctx), g.db.Close())
		openGolden(t, dir, nil).check()
	})
}

func TestARepairOfTheGoldenStoreLosesNothing(t *testing.T) {
	withGoldenCopy(t, func(t *testing.T, dir string) {
		repaired := t.TempDir()
		storetest.Must(candy.Repair(t.Context(), dir, repaired))(t)
		openGolden(t, repaired, nil).check()
	})
}

func TestTheGoldenStoreCanBeWrittenOn(t *testing.T) {
	withGoldenCopy(t, func(t *testing.T, dir string) {
		g, ctx := openGolden(t, dir, nil), t.Context()
		fresh := storetest.Must(repo.Open[int, string](g.db, "fresh", nil))(t)
		g.do(fresh.Set(ctx, 7, "new"), g.db.Set(b("deleted early"), b("back")), g.sweets.Delete(ctx, "toffee"))
		g.do(g.recent.Delete(ctx, "g"), g.recent.SetBack(ctx, "b", 10), g.prices.Set(ctx, "new", 4))
		assert.Greater(t, storetest.Must(g.jobs.Push(ctx, "new"))(t), queue.ID(40))
		g.do(g.db.Close())

		time.Sleep(time.Until(goldenFuture.Add(time.Hour)))
		g = openGolden(t, dir, nil)
		assert.Equal(t, "back", contents(t, g.db)["deleted early"])
		assert.Equal(t, map[int]string{7: "new"}, repoContents(t, storetest.Must(repo.Open[int, string](g.db, "fresh", nil))(t)))
		assert.Equal(t, map[string]sweet{"fudge": fudge}, repoContents(t, g.sweets))
		assert.ErrorIs(t, errorOf(g.prices.Get(ctx, "until 2200")), candy.ErrNotFound)
		assert.Equal(t, 4, storetest.Must(g.prices.Get(ctx, "new"))(t))
		for _, key := range []string{"b", "i", "f", "h", "e"} {
			assert.Equal(t, key, storetest.Must(g.recent.PopBack(ctx))(t).Key)
		}
		jobs := []string{"in flight", "front", "ready 1", "ready 2", "committed", "retried", "new"}
		for i := range delayedJobs {
			jobs = append(jobs, fmt.Sprint("delayed ", i))
		}
		for _, job := range jobs {
			assert.Equal(t, job, storetest.Must(g.jobs.TryPop(ctx))(t))
		}
		assert.Equal(t, queue.Stats{Dead: 2}, storetest.Must(g.jobs.Stats(ctx))(t))
		g.do(errorOf(g.db.Verify(ctx)))
	})
}

func TestTheGoldenQueueGainsKeysPrioritiesAndAPause(t *testing.T) {
	withGoldenCopy(t, func(t *testing.T, dir string) {
		g := openGolden(t, dir, nil)
		urgent := queue.PushOptions{Key: "once", Priority: 1}
		g.do(errorOf(g.jobs.PushWith(g.ctx, "idle", queue.PushOptions{Priority: -1})), errorOf(g.jobs.PushWith(g.ctx, "urgent", urgent)))
		delayed := storetest.Collect(t, g.jobs.Items(g.ctx, queue.StateDelayed))
		require.Len(t, delayed, delayedJobs)
		g.do(g.jobs.Retry(g.ctx, 2), g.jobs.Retry(g.ctx, delayed[1].ID), g.jobs.Pause(g.ctx), g.db.Close())

		g = openGolden(t, dir, nil)
		require.ErrorIs(t, errorOf(g.jobs.PushWith(g.ctx, "again", urgent)), candy.ErrExists)
		require.ErrorIs(t, errorOf(g.jobs.TryPop(g.ctx)), queue.ErrEmpty)
		g.do(errorOf(g.db.Verify(g.ctx)), g.jobs.Resume(g.ctx))
		assert.Contains(t, storetest.Collect(t, g.jobs.Items(g.ctx, queue.StateDead))[0].LastError, "during the attempt")
		assert.Equal(t, []string{"urgent", "in flight", "front", "ready 1", "ready 2", "committed", "retried", "dead", "delayed 1", "idle"}, storetest.Drain(t, g.jobs.TryPop))
	})
}
