package backendtest

import (
	"context"
	"errors"
	"io/fs"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/codec"
	"github.com/candystore/candystore/internal/storetest"
	"github.com/candystore/candystore/repo"
)

// repoTests holds the tests of package repo.
type repoTests struct{ backend }

type ints = *repo.Repo[int, int]

func increment(n int, _ bool) (int, error) { return n + 1, nil }

func (b repoTests) TestEachOperationKeepsItsContract(t *testing.T) {
	r := storetest.OpenRepo[string, int](t, b.newStore(t).DB, "r")
	expect := func(want int, wantErr error) func(int, error) {
		return func(got int, err error) {
			t.Helper()
			require.ErrorIs(t, err, wantErr)
			assert.Equal(t, want, got)
		}
	}
	expect(0, candy.ErrNotFound)(r.Get(ctx, "a"))
	expect(0, candy.ErrNotFound)(r.Take(ctx, "a"))
	expect(0, candy.ErrNotFound)(r.Replace(ctx, "a", 9))
	require.NoError(t, r.Delete(ctx, "a"))
	require.NoError(t, r.Insert(ctx, "a", 1))
	require.ErrorIs(t, r.Insert(ctx, "a", 9), candy.ErrExists)
	expect(1, nil)(r.Replace(ctx, "a", 2))
	expect(3, nil)(r.Update(ctx, "a", increment))
	expect(0, fs.ErrClosed)(r.Update(ctx, "a", func(int, bool) (int, error) { return 9, fs.ErrClosed }))
	for _, wantLoaded := range []bool{false, true} {
		actual, loaded, err := r.GetOrSet(ctx, "", map[bool]int{false: 4, true: 9}[wantLoaded])
		expect(4, nil)(actual, err)
		assert.Equal(t, wantLoaded, loaded)
	}

	many, err := r.GetMany(ctx, []string{"a", "missing", "", "a"})
	require.NoError(t, err)
	assert.Equal(t, map[string]int{"a": 3, "": 4}, many)
	expect(3, nil)(r.Take(ctx, "a"))
	has, err := r.Has(ctx, "a")
	require.NoError(t, err)
	assert.False(t, has)
	assert.Equal(t, map[string]int{"": 4}, storetest.Contents(t, r))
}

func (b repoTests) TestConcurrentUpdatesAllCount(t *testing.T) {
	db := b.newStore(t).DB
	var group sync.WaitGroup
	for i := range 100 {
		group.Go(func() {
			assert.NoError(t, storetest.OpenRepo[int, bool](t, db, "rows").Insert(ctx, i, true))
			_, err := storetest.OpenRepo[string, int](t, db, "counters").Update(ctx, "n", increment)
			assert.NoError(t, err)
		})
	}
	group.Wait()
	assert.Len(t, storetest.Contents(t, storetest.OpenRepo[int, bool](t, db, "rows")), 100)
	assert.Equal(t, map[string]int{"n": 100}, storetest.Contents(t, storetest.OpenRepo[string, int](t, db, "counters")))
}

func (b repoTests) TestUpdateRerunsWhenItsKeyChanges(t *testing.T) {
	r := storetest.OpenRepo[int, int](t, b.newStore(t).DB, "r")
	got, err := r.Update(ctx, 1, func(n int, found bool) (int, error) {
		if !found {
			require.NoError(t, r.Set(ctx, 1, 10))
		}
		return n + 1, nil
	})
	require.NoError(t, err)
	assert.Equal(t, 11, got)
}

func (b repoTests) TestZerosAreSavedAndNothingCarriesOver(t *testing.T) {
	type row struct {
		N    int      `msgpack:",omitempty"`
		Tags []string `msgpack:",omitempty"`
	}
	r, want := storetest.OpenRepo[int, row](t, b.newStore(t).DB, "r"), map[int]row{}
	for i := range 50 {
		want[i] = row{5, []string{"x"}}
		require.NoError(t, r.Set(ctx, i, want[i]))
		if i%2 == 0 {
			want[i] = row{}
			require.NoError(t, r.Set(ctx, i, row{}))
		}
	}
	assert.Equal(t, want, storetest.Contents(t, r))
}

func (b repoTests) TestAValueThatDoesNotDecodeIsNamedAndKept(t *testing.T) {
	db := b.newStore(t).DB
	wide, narrow := storetest.OpenRepo[string, int](t, db, "sizes"), storetest.OpenRepo[string, int8](t, db, "sizes")
	want := map[string]int{"big": 300, "small": 3}
	require.NoError(t, wide.SetMany(ctx, maps.All(want)))

	_, getErr := narrow.Get(ctx, "big")
	_, takeErr := narrow.Take(ctx, "big")
	_, replaceErr := narrow.Replace(ctx, "big", 1)
	_, manyErr := narrow.GetMany(ctx, []string{"big"})
	page, next, scanErr := narrow.Scan(ctx, 0, 10)
	for _, err := range []error{getErr, takeErr, replaceErr, manyErr, scanErr} {
		assert.ErrorIs(t, err, codec.ErrDecode)
		assert.ErrorContains(t, err, `repo "sizes": value of key "big"`)
	}
	assert.Equal(t, []repo.Entry[string, int8]{{Key: "small", Value: 3}}, page)
	assert.Zero(t, next)

	failed := map[string]bool{}
	for e, err := range narrow.All(ctx) {
		failed[e.Key] = errors.Is(err, codec.ErrDecode)
	}
	assert.Equal(t, map[string]bool{"big": true, "small": false}, failed)
	for _, err := range narrow.Keys(ctx) {
		assert.NoError(t, err)
	}
	assert.Equal(t, want, storetest.Contents(t, wide))
}

func (b repoTests) TestSetManyIsAllOrNothing(t *testing.T) {
	s := b.newStore(t)
	db := s.DB
	r := storetest.OpenRepo[int, any](t, db, "r")
	blobs, err := repo.Open(db, "r", &repo.Options[int, []byte]{Values: codec.Bytes()})
	require.NoError(t, err)
	before := b.harness.Writes(t, s)
	require.ErrorIs(t, r.SetMany(ctx, slices.All([]any{1, make(chan int)})), codec.ErrUnsupported)
	require.ErrorIs(t, r.Set(ctx, 0, make(chan int)), codec.ErrUnsupported)

	cancelled, cancel := context.WithCancel(ctx)
	require.ErrorIs(t, r.SetMany(cancelled, func(yield func(int, any) bool) {
		yield(1, 1)
		cancel()
	}), context.Canceled)

	blob := make([]byte, 64<<20-1) // With its key, a quarter of the limit.
	require.ErrorIs(t, blobs.SetMany(ctx, slices.All([][]byte{blob, blob, blob, blob, nil})), candy.ErrTooLarge)
	assert.Equal(t, before, b.harness.Writes(t, s))
}

func (b repoTests) TestCopyingIntoAnotherRepoInsideTheLoopFinishes(t *testing.T) {
	db := b.newStore(t).DB
	for _, n := range []int{100, 5000} {
		from, to := storetest.OpenRepo[int, int](t, db, strings.Repeat("a", n/100)), storetest.OpenRepo[int, int](t, db, strings.Repeat("b", n/100))
		require.NoError(t, from.SetMany(ctx, storetest.Squares(n)))
		for e, err := range from.All(ctx) {
			require.NoError(t, err)
			require.NoError(t, to.Insert(ctx, e.Key, e.Value))
		}
		assert.Equal(t, maps.Collect(storetest.Squares(n)), storetest.Contents(t, to))
	}
}

func (b repoTests) TestOneNameIsOneStructure(t *testing.T) {
	s := b.newStore(t)
	require.NoError(t, storetest.OpenRepo[int64, string](t, s.DB, "r").Set(ctx, 7, "seven"))
	s.Restart(storetest.Clean)

	db := s.DB
	assert.Equal(t, map[uint8]string{7: "seven"}, storetest.Contents(t, storetest.OpenRepo[uint8, string](t, db, "r")))
	_, err := repo.Open[string, string](db, "r", nil)
	require.ErrorIs(t, err, candy.ErrMismatch)
	assert.ErrorContains(t, err, "key:int")
	_, err = repo.Open(db, "r", &repo.Options[int, string]{Keys: codec.JSON[int]()})
	require.ErrorIs(t, err, candy.ErrMismatch)

	n, err := db.Len()
	require.NoError(t, err)
	assert.Zero(t, n, "the raw key space is apart")
	require.NoError(t, db.Clear())
	assert.Len(t, storetest.Contents(t, storetest.OpenRepo[int, string](t, db, "r")), 1)
}

func (b repoTests) TestOpenRefusesBadArguments(t *testing.T) {
	s := b.newStore(t)
	db, before := s.DB, b.harness.Writes(t, s)
	_, err := repo.Open[*int, int](db, "r", nil)
	require.ErrorIs(t, err, codec.ErrUnsupported)
	_, err = repo.Open[int, int](db, strings.Repeat("n", 1025), nil)
	require.ErrorIs(t, err, candy.ErrTooLarge)
	_, err = repo.Open[int, int](db, "", nil)
	require.ErrorIs(t, err, fs.ErrInvalid)
	_, err = repo.Open[int, int](nil, "r", nil)
	require.ErrorIs(t, err, fs.ErrInvalid)
	assert.Equal(t, before, b.harness.Writes(t, s))
	storetest.OpenRepo[int, int](t, db, strings.Repeat("n", 1024))
}

func (b repoTests) TestAHandleFollowsItsNameThroughADrop(t *testing.T) {
	db := b.newStore(t).DB
	old := storetest.OpenRepo[int, int](t, db, "r")
	require.NoError(t, old.Set(ctx, 1, 1))
	require.NoError(t, db.Drop("r"))
	require.NoError(t, old.Set(ctx, 2, 2))
	assert.Equal(t, map[int]int{2: 2}, storetest.Contents(t, storetest.OpenRepo[int, int](t, db, "r")))

	require.NoError(t, db.Drop("r"))
	other := storetest.OpenRepo[string, int](t, db, "r")
	require.ErrorIs(t, old.Set(ctx, 3, 3), candy.ErrMismatch)
	assert.Empty(t, storetest.Contents(t, other))
}

func (b repoTests) TestAnEndedContextStopsCallsAndLoops(t *testing.T) {
	r := storetest.OpenRepo[int, int](t, b.newStore(t).DB, "r")
	require.NoError(t, r.SetMany(ctx, storetest.Squares(10)))
	cancelled, cancel := context.WithCancel(ctx)
	defer cancel()
	var results []error
	for _, err := range r.All(cancelled) {
		results = append(results, err)
		cancel()
	}
	require.Len(t, results, 2)
	for _, err := range []error{results[1], r.Set(cancelled, 1, 0), r.Delete(cancelled, 2), r.Clear(cancelled)} {
		assert.ErrorIs(t, err, context.Canceled)
	}
	assert.Equal(t, maps.Collect(storetest.Squares(10)), storetest.Contents(t, r))
}

func (b repoTests) TestTimesComeBackAsTheSameInstantInUTC(t *testing.T) {
	r := storetest.OpenRepo[time.Time, time.Time](t, b.newStore(t).DB, "r")
	local := time.Date(2020, 1, 2, 3, 4, 5, 6, time.FixedZone("", 12600))
	require.NoError(t, r.Set(ctx, local, time.Time{}))
	require.NoError(t, r.Insert(ctx, time.Time{}, local))
	require.ErrorIs(t, r.Insert(ctx, local.UTC(), local), candy.ErrExists)
	assert.Equal(t, map[time.Time]time.Time{local.UTC(): {}, {}: local.UTC()}, storetest.Contents(t, r))
}

func (b repoTests) TestWhatGetManyReturnsOutlastsTheNextCall(t *testing.T) {
	r := storetest.OpenRepo[int, []byte](t, b.newStore(t).DB, "r")
	require.NoError(t, errors.Join(r.Set(ctx, 1, []byte("one")), r.Set(ctx, 2, []byte("two"))))
	first := storetest.Must(r.GetMany(ctx, []int{1, 2}))(t)
	second := storetest.Must(r.GetMany(ctx, []int{2, 3}))(t)
	assert.Equal(t, map[int][]byte{1: []byte("one"), 2: []byte("two")}, first)
	assert.Equal(t, map[int][]byte{2: []byte("two")}, second)
}

func (b repoTests) TestKeyFieldsMayBeRenamedButNotMoved(t *testing.T) {
	db := b.newStore(t).DB
	storetest.OpenRepo[struct{ User, Org int }, bool](t, db, "r")
	storetest.OpenRepo[struct{ User, Team int }, bool](t, db, "r")
	_, err := repo.Open[struct{ Org, User int }, bool](db, "r", nil)
	require.ErrorIs(t, err, candy.ErrMismatch)
	assert.ErrorContains(t, err, "User has moved")
}

func (b repoTests) TestASlowUpdateIsNotStarvedByQuickWrites(t *testing.T) {
	b.underFakeClock(t, func(t *testing.T) {
		r := storetest.OpenRepo[int, int](t, b.newStore(t).DB, "r")
		busy, stop := context.WithTimeout(ctx, time.Minute)
		var group sync.WaitGroup
		defer group.Wait()
		defer stop()
		group.Go(func() {
			for i := 0; r.Set(busy, 1, i) == nil; i++ {
				time.Sleep(time.Millisecond)
			}
		})
		runs := 0
		_, err := r.Update(busy, 1, func(n int, _ bool) (int, error) {
			runs++
			time.Sleep(20 * time.Millisecond)
			return -n, nil
		})
		require.NoError(t, err)
		assert.Less(t, runs, 6)
	})
}
