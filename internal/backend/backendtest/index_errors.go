package backendtest

import (
	"context"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"io/fs"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/codec"
	"github.com/candystore/candystore/codec/zstd"
	"github.com/candystore/candystore/internal/storetest"
	"github.com/candystore/candystore/repo"
)

func (b indexTests) TestOpeningAnIndexChecksItsFieldsAndTypes(t *testing.T) {
	type two struct {
		Group int64
		Name  string
	}
	s := b.newStore(t)
	r := storetest.OpenRepo[int64, sample](t, s.DB, "samples")
	require.NoError(t, r.Set(ctx, 1, sample{}))
	before := b.harness.Writes(t, s)
	for want, cases := range map[error]map[string]error{
		fs.ErrInvalid: {
			"an unknown field":        errorOf(repo.OpenUnique[string](ctx, r, "Mail")),
			"an unknown second field": errorOf(repo.OpenUnique[two](ctx, r, "Group, Nam")),
			"an unknown group":        errorOf(repo.OpenIndex[string, string](ctx, r, "Tag", "Name")),
			"an unknown order":        errorOf(repo.OpenIndex[string, string](ctx, r, "Name", "Tag")),
			"no field":                errorOf(repo.OpenOrder[string](ctx, r, "")),
			"no group":                errorOf(repo.OpenIndex[string, string](ctx, r, "", "Name")),
			"a comma too many":        errorOf(repo.OpenUnique[string](ctx, r, "Name,")),
			"a field twice":           errorOf(repo.OpenUnique[two](ctx, r, "Name, name")),
			"a direction":             errorOf(repo.OpenOrder[string](ctx, r, "Name DESC")),
		},
		candy.ErrMismatch: {
			"a number for a string":    errorOf(repo.OpenUnique[int](ctx, r, "Name")),
			"a string for a number":    errorOf(repo.OpenOrder[string](ctx, r, "Big")),
			"an integer for a float":   errorOf(repo.OpenOrder[int](ctx, r, "Score")),
			"an integer for a time":    errorOf(repo.OpenIndex[string, int64](ctx, r, "Name", "At")),
			"a string for the key":     errorOf(repo.OpenOrder[string](ctx, r, "_key")),
			"a wrong element":          errorOf(repo.OpenIndex[int, int64](ctx, r, "Tags", "_key")),
			"a slice in the order":     errorOf(repo.OpenOrder[string](ctx, r, "Tags")),
			"no struct for two fields": errorOf(repo.OpenUnique[string](ctx, r, "Group, Name")),
			"a struct for one field":   errorOf(repo.OpenUnique[two](ctx, r, "Name")),
			"a struct that is short":   errorOf(repo.OpenUnique[two](ctx, r, "Group, Name, At")),
			"a struct in wrong order":  errorOf(repo.OpenUnique[two](ctx, r, "Name, Group")),
		},
	} {
		for name, err := range cases {
			assert.ErrorIs(t, err, want, name)
			assert.ErrorContains(t, err, `"samples"`, name)
		}
	}
	assert.Regexp(t, `"Mail".*Email.*Score`, errorOf(repo.OpenUnique[string](ctx, r, "Mail")).Error(), "it lists the known fields")
	assert.Equal(t, before, b.harness.Writes(t, s))
	assert.NoError(t, errorOf(repo.OpenOrder[int8](ctx, r, "group")), "any width fits, and any case")
}

func (b indexTests) TestACodecThatHidesItsFieldsAllowsOnlyAnIndexOfKeys(t *testing.T) {
	s := b.newStore(t)
	for name, values := range map[string]codec.Codec[post]{"json": codec.JSON[post](), "zstd": zstd.Wrap(codec.Msgpack[post]())} {
		r := storetest.Must(repo.Open(s.DB, name, &repo.Options[int, post]{Values: values}))(t)
		require.NoError(t, r.SetMany(ctx, firstPosts(2)))
		before := b.harness.Writes(t, s)
		assert.ErrorIs(t, errorOf(repo.OpenUnique[string](ctx, r, "Slug")), fs.ErrInvalid, name)
		assert.ErrorIs(t, errorOf(repo.OpenIndex[int, int](ctx, r, "Author", "_key")), fs.ErrInvalid, name)
		assert.ErrorIs(t, errorOf(repo.OpenOrder[string](ctx, r, "_value")), fs.ErrInvalid, name)
		assert.Equal(t, before, b.harness.Writes(t, s), name)

		byKey := storetest.Must(repo.OpenOrder[int](ctx, r, "_key"))(t)
		require.NoError(t, r.Set(ctx, -1, post{Slug: "p1"}))
		assert.Equal(t, []int{-1, 1, 2}, keysOf(storetest.Collect(t, byKey.All(ctx, repo.Range[int]{}))), name)
	}
	requireSound(t, s)
}

// garbling writes what is not msgpack, and says nothing of its format.
type garbling struct{ codec.Codec[post] }

func (garbling) Append(dst []byte, _ post) ([]byte, error) { return append(dst, 0x81, 0xc1), nil }

func (b indexTests) TestAValueThatIsNotMsgpackNeverGetsIntoAnIndexedRepo(t *testing.T) {
	s, posts, _ := b.unindexed(t, 2)
	garbled := storetest.Must(repo.Open(s.DB, "posts", &repo.Options[int, post]{Values: garbling{codec.Msgpack[post]()}}))(t)
	require.NoError(t, garbled.Set(ctx, 3, post{}))
	assert.ErrorIs(t, errorOf(repo.OpenUnique[string](ctx, posts, "Slug")), candy.ErrMismatch)
	require.NoError(t, posts.Delete(ctx, 3))

	indexed := openBlog(t, s)
	assert.ErrorIs(t, garbled.Set(ctx, 1, post{}), candy.ErrMismatch)
	assert.Equal(t, []int{1, 2}, indexed.ranked(t))
	requireSound(t, s)
}

func (b indexTests) TestAPageRefusesAGarbledOrForeignCursor(t *testing.T) {
	_, posts := b.newBlog(t, 4)
	_, good, err := posts.feed.Page(ctx, 1, anyRank, "", 2)
	require.NoError(t, err)
	_, ofAnotherIndex, err := posts.byRank.Page(ctx, anyRank, "", 2)
	require.NoError(t, err)
	bad := []string{ofAnotherIndex, " ", "%zz", "\x00", good + "A", good + "=", good + "\n", good + good, strings.Repeat("A", 1<<16)}
	for i := range good {
		bad = append(bad, good[:i]+string(good[i]^1)+good[i+1:], good[:i]+good[i+1:])
		if i > 0 {
			bad = append(bad, good[:i])
		}
	}
	requireRefused := func(group int, cursor string, n int) {
		page, next, err := posts.feed.Page(ctx, group, anyRank, cursor, n)
		require.ErrorIs(t, err, fs.ErrInvalid, "%.40q", cursor)
		assert.Less(t, len(err.Error()), 1000)
		assert.Empty(t, page)
		assert.Empty(t, next)
	}
	for _, cursor := range bad {
		requireRefused(1, cursor, 2)
	}
	requireRefused(2, good, 2)
	requireRefused(1, "", 0)
	requireRefused(1, "", -1)
}

func (b indexTests) TestARowWithTooManyBytesOfEntriesIsRefused(t *testing.T) {
	s := b.newStore(t)
	r := storetest.OpenRepo[int64, sample](t, s.DB, "samples")
	tagged := storetest.Must(repo.OpenIndex[string, string](ctx, r, "Tags", "Name"))(t)
	row := sample{Name: strings.Repeat("n", 1<<20)}
	for i := range 65 {
		row.Tags = append(row.Tags, strconv.Itoa(i))
	}
	assert.ErrorIs(t, r.Set(ctx, 1, row), candy.ErrTooLarge)
	assert.Empty(t, storetest.Contents(t, r))
	assert.Zero(t, storetest.Must(tagged.Count(ctx, "0", repo.Range[string]{}))(t))
}

func (b indexTests) TestIndexCallsEndWithTheirContextAndTheirStore(t *testing.T) {
	s, posts := b.newBlog(t, 2)
	requireAll := func(ctx context.Context, want error) {
		_, _, pageErr := posts.feed.Page(ctx, 1, anyRank, "", 1)
		for i, err := range []error{
			pageErr, errorOf(posts.feed.Count(ctx, 1, anyRank)), firstError(posts.feed.All(ctx, 1, anyRank)), errorOf(posts.bySlug.Get(ctx, "p1")),
			posts.feed.Drop(ctx), errorOf(repo.OpenOrder[string](ctx, posts.Repo, "Slug")), errorOf(repo.Add(ctx, posts.Repo, post{})),
		} {
			assert.ErrorIs(t, err, want, "call %d", i)
		}
	}
	ended, cancel := context.WithCancel(ctx)
	cancel()
	requireAll(ended, context.Canceled)
	assert.Equal(t, 2, storetest.Must(posts.feed.Count(ctx, 1, anyRank))(t))
	require.NoError(t, s.Close())
	requireAll(ctx, candy.ErrClosed)
}
