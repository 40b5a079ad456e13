package backendtest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"io/fs"
	"log/slog"
	"math/rand/v2"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/internal/storetest"
	"github.com/candystore/candystore/repo"
)

type lineWriter func(string)

func (w lineWriter) Write(line []byte) (int, error) {
	w(string(line))
	return len(line), nil
}

// onIndexLog returns a logger that passes on each report of a build. The first comes before any row is read.
func onIndexLog(hear func(line string)) *slog.Logger {
	return slog.New(slog.NewTextHandler(lineWriter(func(line string) {
		if strings.Contains(line, "building an index") {
			hear(line)
		}
	}), nil))
}

// unindexed returns a store with the first n posts and no index, which calls *hear during builds.
func (b indexTests) unindexed(t *testing.T, n int) (s *storetest.Store, posts *repo.Repo[int, post], hear *func(string)) {
	hear = new(func(string) {})
	s = storetest.On(t, b.harness, candy.Options{Logger: onIndexLog(func(line string) { (*hear)(line) })})
	posts = storetest.OpenRepo[int, post](t, s.DB, "posts")
	require.NoError(t, posts.SetMany(ctx, firstPosts(n)))
	return s, posts, hear
}

func (b indexTests) TestABuildReportsToTheLoggerAndHappensOnce(t *testing.T) {
	s, posts, hear := b.unindexed(t, 77)
	var lines []string
	*hear = func(line string) { lines = append(lines, line) }
	storetest.Must(repo.OpenUnique[string](ctx, posts, "Slug"))(t)
	require.NotEmpty(t, lines)
	assert.Regexp(t, `unique \(Slug\).*77`, lines[0])

	openBlog(t, s)
	for _, how := range b.harness.Restarts() {
		lines = nil
		s.Restart(how)
		storetest.Must(repo.OpenUnique[string](ctx, openBlog(t, s).Repo, " slug "))(t)
		assert.Empty(t, lines, how)
	}
}

func (b indexTests) TestABuildMissesNoWriteOfOtherGoroutines(t *testing.T) {
	const n, writers = 3000, 3
	s, r, _ := b.unindexed(t, n)
	var started, group sync.WaitGroup
	var isBuilt atomic.Bool
	started.Add(writers)
	for w := range writers {
		group.Go(func() {
			random := rand.New(rand.NewPCG(uint64(w), 0))
			for i := 0; i == 0 || !isBuilt.Load(); i++ {
				if key := random.IntN(n + 100); random.IntN(4) == 0 {
					assert.NoError(t, r.Delete(ctx, key))
				} else {
					assert.NoError(t, r.Set(ctx, key, post{fmt.Sprint(w, "-", i), random.IntN(2), random.IntN(n)}))
				}
				if runtime.Gosched(); i == 0 {
					started.Done()
				}
			}
		})
	}
	stop := func() {
		isBuilt.Store(true)
		group.Wait()
	}
	defer stop()
	started.Wait()
	posts := openBlog(t, s)
	stop()

	rows := storetest.Contents(t, r)
	want := slices.SortedFunc(maps.Keys(rows), func(a, b int) int { return cmp.Or(cmp.Compare(rows[a].Rank, rows[b].Rank), cmp.Compare(a, b)) })
	require.Equal(t, want, posts.ranked(t))
	for key, row := range rows {
		require.Equal(t, key, posts.owner(t, row.Slug))
	}
	want = slices.DeleteFunc(want, func(key int) bool { return rows[key].Author != 1 })
	require.Equal(t, want, keysOf(storetest.Collect(t, posts.feed.All(ctx, 1, anyRank))))
	requireSound(t, s)
}

func (b indexTests) TestABuildThatFailsLeavesNoIndex(t *testing.T) {
	for _, cause := range []string{"its context", "old duplicates", "a writer's duplicate", "a writer's two duplicates"} {
		test := func(t *testing.T) {
			s, posts, hear := b.unindexed(t, 1500)
			building, cancel := context.WithCancel(ctx)
			defer cancel()
			want := candy.ErrExists
			switch cause {
			case "its context":
				*hear, want = func(string) { cancel(); synctest.Wait() }, context.Canceled
			case "old duplicates":
				require.NoError(t, posts.Set(ctx, 0, post{Slug: "p7"}))
			case "a writer's duplicate":
				*hear = func(string) { assert.NoError(t, posts.Set(ctx, 0, post{Slug: "p7"})) }
			default:
				*hear = func(string) {
					assert.NoError(t, errors.Join(posts.Set(ctx, 7, post{}), posts.Set(ctx, 7, post{Slug: "p7"}), posts.Set(ctx, 0, post{Slug: "p7"})))
				}
			}
			err := errorOf(repo.OpenUnique[string](building, posts, "Slug"))
			require.ErrorIs(t, err, want)
			if errors.Is(want, candy.ErrExists) {
				assert.ErrorContains(t, err, `Slug = "p7"`)
			}
			*hear = func(string) {}
			require.NoError(t, posts.Set(ctx, 0, post{Slug: "p8"}), "nothing is in force")
			requireSound(t, s)

			require.NoError(t, posts.Delete(ctx, 0))
			assert.Equal(t, 8, openBlog(t, s).owner(t, "p8"))
			requireSound(t, s)
		}
		if cause == "its context" { // The build must wait until the news has reached it, perhaps through a socket.
			t.Run(cause, func(t *testing.T) { b.underFakeClock(t, test) })
		} else {
			t.Run(cause, test)
		}
	}
}

func (b indexTests) TestAProgramThatNeverOpenedAnIndexKeepsIt(t *testing.T) {
	s, _ := b.newBlog(t, 3)
	s.Restart(storetest.Clean)
	db := sqlOn(t, s)
	storetest.Must(db.ExecContext(ctx, `UPDATE posts SET Rank = -Rank`))(t)
	assert.ErrorIs(t, errorOf(db.ExecContext(ctx, `UPDATE posts SET Slug = 'same'`)), candy.ErrExists)

	s.Restart(storetest.Clean)
	loose := storetest.OpenRepo[int, map[string]any](t, s.DB, "posts")
	require.NoError(t, errors.Join(loose.Set(ctx, 4, map[string]any{"slug": "p4", "Rank": -25}), loose.Delete(ctx, 1)))
	assert.ErrorIs(t, loose.Set(ctx, 5, map[string]any{"Slug": "p2"}), candy.ErrExists)
	requireSound(t, s)

	posts := openBlog(t, s)
	assert.Equal(t, []int{3, 4, 2}, posts.ranked(t))
	assert.Equal(t, 4, posts.owner(t, "p4"))
}

func (b indexTests) TestADroppedIndexIsGoneAndLeavesTheRest(t *testing.T) {
	s, posts := b.newBlog(t, 2)
	other := openBlog(t, s)
	require.NoError(t, s.Update(ctx, func(tx *candy.Tx) error {
		assert.ErrorIs(t, posts.bySlug.WithTx(tx).Drop(ctx), fs.ErrInvalid)
		return nil
	}))
	require.NoError(t, errors.Join(posts.bySlug.Drop(ctx), posts.feed.Drop(ctx)))
	_, _, pageErr := other.feed.Page(ctx, 1, anyRank, "", 1)
	for i, err := range []error{
		errorOf(other.bySlug.Get(ctx, "p1")), other.bySlug.Drop(ctx),
		pageErr, errorOf(other.feed.Count(ctx, 1, anyRank)), firstError(other.feed.All(ctx, 1, anyRank)),
	} {
		assert.ErrorIs(t, err, candy.ErrNotFound, "call %d", i)
	}
	require.NoError(t, posts.Set(ctx, 3, post{"p1", 1, 15}))
	assert.Equal(t, []int{1, 3, 2}, posts.ranked(t))

	require.NoError(t, errors.Join(s.Drop("posts"), posts.Set(ctx, 1, post{})))
	assert.ErrorIs(t, errorOf(posts.byRank.Count(ctx, anyRank)), candy.ErrNotFound)
	assert.Equal(t, []int{1}, openBlog(t, s).ranked(t))
	requireSound(t, s)
}

func (b indexTests) TestAnIndexFollowsAFieldThatIsRenamed(t *testing.T) {
	type renamed struct {
		Path string `msgpack:"Path,alias:Slug"`
	}
	s, old := b.newBlog(t, 2)
	r := storetest.OpenRepo[int, renamed](t, s.DB, "posts")
	require.NoError(t, r.Set(ctx, 3, renamed{"p3"}))
	assert.ErrorIs(t, r.Set(ctx, 4, renamed{"p1"}), candy.ErrExists, "before it is opened again")
	byPath := storetest.Must(repo.OpenUnique[string](ctx, r, "Path"))(t)
	for key := 1; key <= 3; key++ {
		assert.Equal(t, key, storetest.Must(byPath.Get(ctx, fmt.Sprint("p", key)))(t).Key)
	}
	assert.ErrorIs(t, r.Set(ctx, 4, renamed{"p1"}), candy.ErrExists)
	assert.ErrorIs(t, old.Set(ctx, 4, post{Slug: "p3"}), candy.ErrExists)
	assert.Equal(t, 3, storetest.Must(old.bySlug.Get(ctx, "p3"))(t).Key, "it is still the same index")
	requireSound(t, s)
}

func (b indexTests) TestAnIndexFollowsAChangeOfTypeOrOmitEmpty(t *testing.T) {
	type sparse struct {
		Rank int `msgpack:",omitempty"`
	}
	type fractional struct{ Rank float64 }
	s, old := b.newBlog(t, 2)
	r := storetest.OpenRepo[int, sparse](t, s.DB, "posts")
	require.NoError(t, errors.Join(r.Set(ctx, 3, sparse{0}), r.Set(ctx, 4, sparse{-1})))
	byRank := storetest.Must(repo.OpenOrder[int](ctx, r, "Rank"))(t)
	assert.Equal(t, []int{4, 3, 1, 2}, keysOf(storetest.Collect(t, byRank.All(ctx, anyRank))), "what is omitted is zero, and not NULL")
	assert.ErrorIs(t, errorOf(old.byRank.Count(ctx, anyRank)), candy.ErrNotFound)

	floats := storetest.OpenRepo[int, fractional](t, s.DB, "posts")
	require.NoError(t, floats.Set(ctx, 5, fractional{10.5}))
	byFloat := storetest.Must(repo.OpenOrder[float64](ctx, floats, "Rank"))(t)
	assert.Equal(t, []int{1, 5, 2}, keysOf(storetest.Collect(t, byFloat.All(ctx, repo.Range[float64]{From: new(9.5)}))))
	assert.ErrorIs(t, errorOf(byRank.Count(ctx, anyRank)), candy.ErrNotFound)
	requireSound(t, s)
}

func (b indexTests) TestAReadOnlyStoreReadsItsIndexesAndChangesNone(t *testing.T) {
	s, _ := b.newBlog(t, 3)
	s.Options.ReadOnly = true
	s.Restart(storetest.Clean)
	posts := openBlog(t, s)
	assert.ErrorIs(t, errorOf(repo.OpenOrder[string](ctx, posts.Repo, "Slug")), candy.ErrReadOnly)
	assert.ErrorIs(t, posts.byRank.Drop(ctx), candy.ErrReadOnly)
	assert.ErrorIs(t, errorOf(repo.Add(ctx, posts.Repo, post{})), candy.ErrReadOnly)
	assert.Equal(t, []int{1, 2, 3}, posts.ranked(t))
	assert.Equal(t, 2, posts.owner(t, "p2"))
}
