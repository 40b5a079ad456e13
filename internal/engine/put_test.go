package engine

import (
	"maps"
	"math/rand/v2"
	"runtime"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/internal/engine/index"
	"github.com/candystore/candystore/internal/engine/vfs/simfs"
)

// openOneHash opens a store in which all keys have the same hash.
func openOneHash(t *testing.T, fsys *simfs.FS) *Store {
	return open(t, simDir, manual(), Environment{FS: fsys, BlindBits: ^uint64(0)})
}

func TestNobodyMissesAKeyWhoseSlotAPutHasTaken(t *testing.T) {
	hidden, want := []byte("hidden"), map[string]string{"hidden": "1", "newer": "2"}
	for name, check := range map[string]func(*testing.T, *Store, *simfs.FS){
		"Load": func(t *testing.T, s *Store, _ *simfs.FS) {
			value, err := appendGet(s.Raw(), nil, hidden)
			require.NoError(t, err)
			assert.Equal(t, "1", string(value))
		},
		"Has": func(t *testing.T, s *Store, _ *simfs.FS) {
			found, err := s.Raw().Has(hidden)
			require.NoError(t, err)
			assert.True(t, found)
		},
		"GetMany": func(t *testing.T, s *Store, _ *simfs.FS) {
			values, err := s.Raw().GetMany([][]byte{hidden}, new(Results))
			require.NoError(t, err)
			assert.Equal(t, []Value{Some([]byte("1"))}, values)
		},
		"Len": func(t *testing.T, s *Store, _ *simfs.FS) {
			n, err := s.Raw().Len()
			require.NoError(t, err)
			assert.Equal(t, 2, n)
		},
		"a walk": func(t *testing.T, s *Store, _ *simfs.FS) {
			var keys []string
			for e, err := range s.Raw().All() {
				require.NoError(t, err)
				keys = append(keys, string(e.Key))
			}
			assert.ElementsMatch(t, []string{"hidden", "newer"}, keys)
		},
		"a snapshot": func(t *testing.T, s *Store, _ *simfs.FS) {
			snapshot, err := s.takeSnapshot()
			require.NoError(t, err)
			defer snapshot.release()
			v, err := s.get(snapshot, nil, s.target(rawNamespace, hidden), wholeRecord)
			require.NoError(t, err)
			assert.Equal(t, Some([]byte("1")), v)
		},
		"compaction": func(t *testing.T, s *Store, _ *simfs.FS) { require.NoError(t, s.Compact(ctx)) },
		"a kill": func(t *testing.T, _ *Store, fsys *simfs.FS) {
			requireContents(t, want, openOneHash(t, fsys.AfterKill()).Raw())
		},
		"a checkpoint": func(t *testing.T, s *Store, fsys *simfs.FS) {
			require.NoError(t, s.Checkpoint())
			requireContents(t, want, openOneHash(t, fsys.AfterPowerCut(rand.New(rand.NewPCG(1, 0)))).Raw())
		},
	} {
		t.Run(name, func(t *testing.T) {
			fsys := simfs.New()
			s := openOneHash(t, fsys)
			require.NoError(t, s.Raw().Set(ctx, hidden, []byte("1")))
			require.NoError(t, s.Raw().Set(ctx, []byte("newer"), []byte("2")))
			require.NotZero(t, s.overwrite.due.Load(), "the put should have taken the fast path")
			check(t, s, fsys)
			requireContents(t, want, s.Raw())
			requireSound(t, s)
		})
	}
}

func TestReadersAlwaysFindAKeyBesideOneThatComesAndGoes(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(6)) // The system then interrupts readers at any instruction.
	s, steady, passing := openOneHash(t, simfs.New()), []byte("steady"), []byte("passing")
	require.NoError(t, s.Raw().Set(ctx, steady, nil))
	done := make(chan struct{})
	var readers sync.WaitGroup
	for _, finds := range []func() bool{
		func() bool {
			found, err := s.Raw().Has(steady)
			return found && err == nil
		},
		func() bool {
			_, _, err := s.Raw().Load(nil, steady)
			return err == nil
		},
		func() bool {
			times := 0
			for e, err := range s.Raw().Keys() {
				times += count(err == nil && string(e.Key) == "steady")
			}
			return times == 1
		},
	} {
		readers.Go(func() {
			for assert.True(t, finds()) {
				select {
				case <-done:
					return
				default:
				}
			}
		})
	}
	const rounds = 100_000
	for range rounds {
		require.NoError(t, s.Raw().Set(ctx, passing, nil))
		require.NoError(t, s.Raw().Delete(ctx, passing))
	}
	close(done)
	readers.Wait()
	assert.Greater(t, s.restoredSlots.Load(), uint64(rounds/2))
}

func TestAPutThatIsRefusedLeavesNoBytes(t *testing.T) {
	fsys := simfs.New()
	s := openOneHash(t, fsys)
	fill(t, s.Raw(), 0, index.MaxCollisions, 10)
	before := simFolder(t, fsys).snapshot()
	require.ErrorIs(t, s.Raw().Set(ctx, []byte("one too many"), []byte("secret")), index.ErrCollisions)
	assert.True(t, maps.Equal(before, simFolder(t, fsys).snapshot()))
}

func TestAppendingToAnEntryLeavesTheNextAlone(t *testing.T) {
	s := openSim(t, simfs.New(), manual())
	want, got := fill(t, s.Raw(), 0, 100, 20), map[string]string{}
	for e, err := range s.Raw().All() {
		require.NoError(t, err)
		_, _ = append(e.Key, "past the end"...), append(e.Value, "past the end of the value"...)
		got[string(e.Key)] = string(e.Value)
	}
	assert.Equal(t, want, got)
}
