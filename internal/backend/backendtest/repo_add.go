package backendtest

import (
	"errors"
	"maps"
	"math"
	"slices"
	"strconv"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/codec"
	"github.com/candystore/candystore/internal/storetest"
	"github.com/candystore/candystore/repo"
)

func add[K ~int | ~int32 | ~uint64](t *testing.T, r *repo.Repo[K, int]) K {
	t.Helper()
	return storetest.Must(repo.Add(ctx, r, 0))(t)
}

func (b repoTests) TestAddGivesNoNumberTwice(t *testing.T) {
	s := b.newStore(t)
	r := storetest.OpenRepo[int, int](t, s.DB, "r")
	require.Equal(t, 1, storetest.Must(repo.Add(ctx, r, 42))(t))
	require.Equal(t, map[int]int{1: 42}, storetest.Contents(t, r))
	require.NoError(t, r.Delete(ctx, 1))
	require.Equal(t, 2, add(t, r))
	require.NoError(t, r.Clear(ctx))
	require.Equal(t, 3, add(t, r))

	last := 0
	for _, how := range b.harness.Restarts() {
		tx := storetest.Must(s.Begin(ctx))(t)
		last = add(t, r.WithTx(tx))
		require.NoError(t, errors.Join(tx.Rollback(), r.Clear(ctx)))
		s.Restart(how)
		r = storetest.OpenRepo[int, int](t, s.DB, "r")
		require.Greater(t, add(t, r), last, how)
	}
	assert.Equal(t, 1, add(t, storetest.OpenRepo[int, int](t, s.DB, "other")))
}

func (b repoTests) TestAddStaysAboveEveryKeyThatWasSet(t *testing.T) {
	s := b.newStore(t)
	r := storetest.OpenRepo[int, int](t, s.DB, "r")
	require.NoError(t, errors.Join(r.Set(ctx, -500, 0), r.Set(ctx, 40, 0)))
	s.Restart(storetest.Clean)
	r = storetest.OpenRepo[int, int](t, s.DB, "r")
	require.Equal(t, 41, add(t, r))

	key := 100
	for name, set := range map[string]func() error{
		"Set":     func() error { return r.Set(ctx, key, 0) },
		"Insert":  func() error { return r.Insert(ctx, key, 0) },
		"SetMany": func() error { return r.SetMany(ctx, maps.All(map[int]int{1: 0, key: 0})) },
		"Update":  func() error { return s.Update(ctx, func(tx *candy.Tx) error { return r.WithTx(tx).Set(ctx, key, 0) }) },
		"SQL":     func() error { return errorOf(sqlOn(t, s).ExecContext(ctx, `INSERT INTO r VALUES (?, 0)`, key)) },
	} {
		key += 100
		s.Restart(storetest.Clean) // The writer has never asked for a number.
		r = storetest.OpenRepo[int, int](t, s.DB, "r")
		require.NoError(t, errors.Join(set(), r.Clear(ctx)), name)
		s.Restart(storetest.Clean)
		r = storetest.OpenRepo[int, int](t, s.DB, "r")
		require.Equal(t, key+1, add(t, r), name)
	}

	require.NoError(t, r.Delete(ctx, 1e6))
	require.Equal(t, key+2, add(t, r), "deleting a key that never was is no use of it")
	require.NoError(t, s.Update(ctx, func(tx *candy.Tx) error {
		own := r.WithTx(tx)
		require.NoError(t, errors.Join(own.Set(ctx, 5000, 0), own.Clear(ctx)))
		assert.Equal(t, 5001, add(t, own))
		return nil
	}))
}

func (b repoTests) TestAddAndSQLShareOneSequence(t *testing.T) {
	s := b.newStore(t)
	r, db := storetest.OpenRepo[int, int](t, s.DB, "r"), sqlOn(t, s)
	insert := func() int {
		result := storetest.Must(db.ExecContext(ctx, `INSERT INTO r (_value) VALUES (0); DELETE FROM r`))(t)
		return int(storetest.Must(result.LastInsertId())(t))
	}
	assert.Equal(t, []int{1, 2, 3, 4, 5}, []int{insert(), add(t, r), insert(), insert(), add(t, r)})
}

func (b repoTests) TestAddEndsWhereItsKeysDo(t *testing.T) {
	s := b.newStore(t)
	small := storetest.OpenRepo[int32, int](t, s.DB, "small")
	require.NoError(t, small.Set(ctx, math.MaxInt32-1, 0))
	assert.Equal(t, int32(math.MaxInt32), add(t, small))
	assert.ErrorIs(t, errorOf(repo.Add(ctx, small, 0)), candy.ErrTooLarge)
	assert.Len(t, storetest.Contents(t, small), 2)

	large := storetest.OpenRepo[uint64, int](t, s.DB, "large")
	require.NoError(t, errors.Join(large.Set(ctx, math.MaxUint64, 0), large.Set(ctx, math.MaxInt64-1, 0)))
	assert.Equal(t, uint64(math.MaxInt64), add(t, large))
	assert.ErrorIs(t, errorOf(repo.Add(ctx, large, 0)), candy.ErrTooLarge)
	assert.Len(t, storetest.Contents(t, large), 3)
}

func (b repoTests) TestAddSkipsTheKeysOfACustomCodecThatExist(t *testing.T) {
	r := storetest.Must(repo.Open(b.newStore(t).DB, "r", &repo.Options[int, int]{Keys: codec.JSON[int]()}))(t)
	require.NoError(t, errors.Join(r.Set(ctx, 1, 7), r.Set(ctx, 2, 7)))
	assert.Equal(t, 3, add(t, r))
	assert.Equal(t, map[int]int{1: 7, 2: 7, 3: 0}, storetest.Contents(t, r))
}

func (b repoTests) TestTransactionsThatAddDoNotConflict(t *testing.T) {
	s := b.newStore(t)
	posts := openBlog(t, s)
	var open []*candy.Tx
	for i := range 10 {
		open = append(open, storetest.Must(s.Begin(ctx))(t))
		storetest.Must(repo.Add(ctx, posts.WithTx(open[i]), post{Slug: strconv.Itoa(i)}))(t)
	}
	for _, tx := range slices.Backward(open) {
		require.NoError(t, tx.Commit())
	}
	assert.Equal(t, storetest.Numbers(1, 11), posts.ranked(t))
}

func (b repoTests) TestConcurrentAddsEachGetTheirOwnNumber(t *testing.T) {
	s := b.newStore(t)
	require.NoError(t, storetest.OpenRepo[int, int](t, s.DB, "r").SetMany(ctx, storetest.Squares(500)))
	s.Restart(storetest.Clean)
	r := storetest.OpenRepo[int, int](t, s.DB, "r")
	var group sync.WaitGroup
	keys := make([]int, 100)
	for i := range keys {
		group.Go(func() {
			var err error
			keys[i], err = repo.Add(ctx, r, i)
			assert.NoError(t, errors.Join(err, r.Delete(ctx, keys[i])))
		})
	}
	group.Wait()
	assert.ElementsMatch(t, storetest.Numbers(500, 600), keys)
}

func (b repoTests) TestTheSequenceGoesWithItsRepo(t *testing.T) {
	s := b.newStore(t)
	r := storetest.OpenRepo[int, int](t, s.DB, "r")
	require.Equal(t, []int{1, 2}, []int{add(t, r), add(t, r)})
	require.NoError(t, s.Drop("r"))
	assert.Zero(t, b.harness.Keys(t, s))
	assert.Equal(t, 1, add(t, r))

	require.NoError(t, r.Clear(ctx))
	s.Restart(storetest.Clean)
	assert.Equal(t, 2, add(t, storetest.OpenRepo[int, int](t, s.DB, "r")), "a repo that Add has made again keeps its sequence")
}
