package postgres_test

import (
	"errors"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/storetest"
	"github.com/candystore/candystore/internal/storetest/pgtest"
	"github.com/candystore/candystore/internal/storetest/sample"
	"github.com/candystore/candystore/list"
	"github.com/candystore/candystore/repo"
)

// In these tests one process changes the catalog, and what another remembers of it is out of date.

func TestATransactionCreatesAgainWhatAnotherProcessHasDropped(t *testing.T) {
	url := pgtest.URL(t)
	here, there := newShop(t, url), open(t, url)
	require.NoError(t, errors.Join(here.sweets.Set(ctx, 1, sample.Sweet{}), there.Drop("sweets")))
	require.NoError(t, here.db.Update(ctx, func(tx *candy.Tx) error { return here.sweets.WithTx(tx).Set(ctx, 2, sample.Sweet{Name: "fudge"}) }))
	assert.Equal(t, map[int]sample.Sweet{2: {Name: "fudge"}}, storetest.Contents(t, storetest.OpenRepo[int, sample.Sweet](t, there, "sweets")))
}

func TestAHandleRecoversOnceItsNameIsARepoAgain(t *testing.T) {
	url := pgtest.URL(t)
	here, there := newShop(t, url), open(t, url)
	require.NoError(t, errors.Join(here.numbers.Set(ctx, 1, 1), there.Drop("numbers")))
	storetest.Must(list.Open[int, int](there, "numbers", nil))(t)
	require.ErrorIs(t, here.numbers.Set(ctx, 1, 1), candy.ErrMismatch)
	require.NoError(t, there.Drop("numbers"))
	assert.NoError(t, here.numbers.Set(ctx, 1, 1))
}

func TestAnIndexOfAnotherProcessIsKeptAndIsNoConflict(t *testing.T) {
	url := pgtest.URL(t)
	here, there := newShop(t, url), newShop(t, url)
	require.NoError(t, here.sweets.Set(ctx, 1, sample.Sweet{Name: "fudge", Price: 1}))
	byPrice := storetest.Must(repo.OpenUnique[int](ctx, there.sweets, "Price"))(t)
	tx := storetest.Must(here.db.Begin(ctx))(t)
	require.NoError(t, errors.Join(here.sweets.WithTx(tx).Set(ctx, 2, sample.Sweet{Price: 2}), tx.Commit()))
	assert.ErrorIs(t, here.sweets.Set(ctx, 3, sample.Sweet{Name: "toffee", Price: 2}), candy.ErrExists)

	require.NoError(t, byPrice.Drop(ctx))
	assert.NoError(t, here.sweets.Set(ctx, 3, sample.Sweet{Name: "toffee", Price: 2}))
	storetest.Must(here.db.Verify(ctx))(t)
}

func TestAStoreThatALaterReleaseMigratesIsLeftAlone(t *testing.T) {
	url := pgtest.URL(t)
	s := newShop(t, url)
	require.NoError(t, s.numbers.Set(ctx, 1, 1))
	pgtest.Exec(t, url, `update candy_store set format = 2; update structures set version = version + 1`)
	assert.ErrorIs(t, s.numbers.Set(ctx, 1, 2), candy.ErrVersion)
}

func TestARollbackToASavepointKeepsEarlierWritesAndLaterReads(t *testing.T) {
	s := newShop(t, pgtest.URL(t))
	store := backend.Held[backend.Store](s.db)
	l := storetest.Must(store.Catalog(nil).Find(ctx, "recent"))(t).(backend.List)
	for _, want := range []error{candy.ErrConflict, nil} {
		tx := storetest.Must(store.Begin(ctx, backend.TxOptions{}))(t)
		within := backend.In(l, tx)
		require.NoError(t, within.Set(ctx, []byte("kept"), nil))
		savepoint := tx.Savepoint()
		require.NoError(t, within.Set(ctx, []byte("undone"), nil))
		storetest.Must(within.Has(ctx, []byte("read")))(t)
		tx.RollbackTo(savepoint)
		require.NoError(t, l.Set(ctx, []byte("read"), nil))
		assert.ErrorIs(t, tx.Commit(), want)
	}
	assert.Equal(t, []backend.Item{{Key: []byte("read"), Value: []byte{}}, {Key: []byte("kept"), Value: []byte{}}}, storetest.Collect(t, l.Walk(ctx, backend.Back)))
}

func TestARollbackToASavepointKeepsASequenceThatHasStarted(t *testing.T) {
	s := newShop(t, pgtest.URL(t))
	store := backend.Held[backend.Store](s.db)
	m := storetest.Must(store.Catalog(nil).Find(ctx, "numbers"))(t).(backend.Map)
	tx := storetest.Must(store.Begin(ctx, backend.TxOptions{}))(t)
	require.NoError(t, store.Catalog(tx).Redefine(ctx, "numbers", "numbers", m.Definition()))
	savepoint := tx.Savepoint()
	require.NoError(t, store.Catalog(tx).Redefine(ctx, "numbers", "numbers", m.Definition()))
	storetest.Must(repo.Add(ctx, s.numbers, 0))(t)
	storetest.Must(backend.In(m, tx).Has(ctx, nil))(t)
	tx.RollbackTo(savepoint)
	require.NoError(t, errors.Join(tx.Commit(), s.numbers.Set(ctx, 100, 0)))
	assert.Equal(t, 101, storetest.Must(repo.Add(ctx, s.numbers, 0))(t))
}
