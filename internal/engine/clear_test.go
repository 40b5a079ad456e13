package engine

import (
	"errors"
	"fmt"
	"runtime"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/internal/errs"
)

// manyKeys is enough for a structure to have a table of its own, which a clear drops.
const manyKeys = 300

// manyKeysIn is fill in one commit, so that a reader finds all the keys or none.
func manyKeysIn(sp Space) error {
	return setMany(sp, func(set func(key, value []byte) error) (err error) {
		for i := 0; i < manyKeys && err == nil; i++ {
			err = set(keyOf(i), number(i))
		}
		return err
	})
}

// countMany returns how many of those keys one GetMany finds.
func countMany(sp Space, keys [][]byte) (found int, err error) {
	values, err := sp.GetMany(keys, new(Results))
	for _, v := range values {
		found += count(v.Present)
	}
	return found, err
}

func allManyKeys() (keys [][]byte) {
	for i := range manyKeys {
		keys = append(keys, keyOf(i))
	}
	return keys
}

func TestGetManySeesAllOfAClearOrNone(t *testing.T) {
	s, keys := open(t, t.TempDir(), manual(), Environment{}), allManyKeys()
	watched, err := s.Catalog(nil).Open(ctx, "watched", repoDefinition)
	require.NoError(t, err)
	other, err := s.Catalog(nil).Open(ctx, "other", repoDefinition)
	require.NoError(t, err)
	beside(t, func() {
		for range 200 {
			require.NoError(t, errors.Join(manyKeysIn(watched), manyKeysIn(other), s.locked(func() error {
				// Sweeping many rows keeps the commit busy after the first clear.
				namespace, _ := other.bound()
				return s.index.Load().Presplit(namespace, 50_000)
			})))
			tx, err := s.Begin(ctx, TxOptions{})
			require.NoError(t, errors.Join(err, watched.In(tx).Clear(ctx), other.In(tx).Clear(ctx), tx.Commit()))
		}
	}, func() error {
		found, err := countMany(watched, keys)
		if found != 0 && found != manyKeys {
			return fmt.Errorf("%d of %d keys", found, manyKeys)
		}
		return err
	})
}

func TestAStructureThatIsReplacedIsNeverEmpty(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(4))
	keys := allManyKeys()
	for name, read := range map[string]func(Space) error{
		"Load": func(sp Space) error {
			_, err := readNumber(sp, keys[0])
			return err
		},
		"Has": func(sp Space) error {
			found, err := sp.Has(keys[0])
			if !found {
				return errors.Join(err, sp.NotFound())
			}
			return err
		},
		"GetMany": func(sp Space) error {
			found, err := countMany(sp, keys)
			if found != manyKeys {
				return errors.Join(err, fmt.Errorf("%d of %d keys", found, manyKeys))
			}
			return err
		},
	} {
		t.Run(name, func(t *testing.T) {
			options := manual()
			options.MaxFileSize = 0
			s := open(t, t.TempDir(), options, Environment{})
			sp, err := s.Catalog(nil).Open(ctx, "t", repoDefinition)
			require.NoError(t, err)
			require.NoError(t, manyKeysIn(sp))
			reader := func() error { return read(sp) }
			beside(t, func() {
				for range 500 {
					draft, err := s.Catalog(nil).Draft(ctx, "t", repoDefinition)
					require.NoError(t, err)
					require.NoError(t, errors.Join(manyKeysIn(draft), replaceWith(s, draft)))
				}
			}, reader, reader, reader)
		})
	}
}

func TestAWalkSaysIfItsStructureWasReplaced(t *testing.T) {
	s := open(t, t.TempDir(), manual(), Environment{})
	sp, err := s.Catalog(nil).Open(ctx, "t", repoDefinition)
	require.NoError(t, err)
	require.NoError(t, manyKeysIn(sp))
	scanBeside := func(change func() error) error {
		once := sync.OnceValue(change)
		_, err := sp.Scan(0, 2*manyKeys, func(Entry) error { return once() })
		return err
	}

	require.ErrorIs(t, scanBeside(func() error {
		draft, _ := drafted(t, s)
		return replaceWith(s, draft)
	}), errs.ErrConflict)
	require.NoError(t, scanBeside(func() error {
		_, err := s.Catalog(nil).Open(ctx, "other", repoDefinition)
		return errors.Join(err, s.Catalog(nil).Drop(ctx, "other"))
	}))
	require.NoError(t, scanBeside(func() error { return s.Catalog(nil).Drop(ctx, "t") }))
}

func replaceWith(s *Store, draft Space) error {
	old, err := s.Catalog(nil).Find("t")
	if err != nil {
		return err
	}
	return s.Catalog(nil).Publish(ctx, draft.ID(), "t", old.ID())
}
