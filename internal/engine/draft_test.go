package engine

import (
	"bytes"
	"io/fs"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/internal/engine/datalog"
	"github.com/candystore/candystore/internal/engine/vfs/simfs"
	"github.com/candystore/candystore/internal/errs"
)

// drafted returns a draft of the name t, and the keys that it was given.
func drafted(t *testing.T, s *Store) (Space, map[string]string) {
	t.Helper()
	draft, err := s.Catalog(nil).Draft(ctx, "t", repoDefinition)
	require.NoError(t, err)
	return draft, fill(t, draft, 0, 100, 20)
}

// everyStructure returns the keys of each structure, by its name.
func everyStructure(t *testing.T, s *Store) map[string]map[string]string {
	t.Helper()
	found := map[string]map[string]string{}
	for sp, err := range s.Catalog(nil).All() {
		require.NoError(t, err)
		found[sp.Name()] = contents(t, sp)
	}
	return found
}

func TestADraftLeftByACrashIsNoDamageAndGoes(t *testing.T) {
	fsys := simfs.New()
	s := openSim(t, fsys, manual())
	draft, _ := drafted(t, s)
	_, err := s.Verify(t.Context())
	require.NoError(t, err)
	require.NoError(t, s.Backup(t.Context(), simDir+"-backup"))

	env := Environment{FS: fsys.AfterKill()}
	report, err := Repair(t.Context(), simDir, simDir+"-repaired", env)
	require.NoError(t, err)
	assert.Empty(t, report.Damage)
	for _, dir := range []string{simDir, simDir + "-backup", simDir + "-repaired"} {
		next := open(t, dir, manual(), env)
		assert.Empty(t, everyStructure(t, next), dir)
		assert.Zero(t, next.index.Load().Len(draft.ID()), dir)
	}
}

func TestRepairKeepsADraftThatMayHaveBeenPublished(t *testing.T) {
	for name, wholeCommit := range map[string]bool{"t": false, "recovered-8": true} {
		t.Run(name, func(t *testing.T) {
			fsys := simfs.New()
			s := openSim(t, fsys, manual())
			draft, want := drafted(t, s)
			from := s.log.Tail().Offset()
			require.NoError(t, s.Catalog(nil).Publish(ctx, draft.ID(), "t", 0))
			to := s.log.Tail().Offset()
			if !wholeCommit {
				to = from + (&datalog.Record{Kind: datalog.Tombstone, Namespace: catalogNamespace}).Size()
			}
			fill(t, s.Raw(), 0, 10, 20)
			require.NoError(t, s.Close())
			files := simFolder(t, fsys)
			files.edit(files.lastDataFile(), func(b []byte) []byte {
				copy(b[from:], bytes.Repeat([]byte{0xff}, to-from))
				return b
			})

			env := Environment{FS: fsys}
			_, err := Repair(t.Context(), simDir, simDir+"-repaired", env)
			require.NoError(t, err)
			found := everyStructure(t, open(t, simDir+"-repaired", manual(), env))
			assert.Len(t, found, 1)
			assert.Len(t, found[name], len(want))
		})
	}
}

func TestOnlyTheCurrentDraftCanBePublished(t *testing.T) {
	s := openSim(t, simfs.New(), manual())
	published, want := drafted(t, s)
	require.NoError(t, s.Catalog(nil).Publish(ctx, published.ID(), "t", 0))
	assert.ErrorIs(t, s.Catalog(nil).Publish(ctx, published.ID(), "t", 0), errs.ErrConflict)

	replaced, _ := drafted(t, s)
	discarded, _ := drafted(t, s)
	assert.ErrorIs(t, s.Catalog(nil).Publish(ctx, replaced.ID(), "t", 0), errs.ErrConflict)
	require.NoError(t, s.Catalog(nil).DiscardDraft(ctx))
	assert.ErrorIs(t, s.Catalog(nil).Publish(ctx, discarded.ID(), "t", 0), errs.ErrConflict)
	assert.Len(t, everyStructure(t, s)["t"], len(want))

	refused, err := s.Catalog(nil).Draft(ctx, "", repoDefinition)
	require.ErrorIs(t, err, fs.ErrInvalid)
	assert.Zero(t, refused, "a handle without a namespace would be one on the raw keys")
}

func TestADraftDoesNotReplaceAStructureThatItsMakerHasNotSeen(t *testing.T) {
	s := open(t, t.TempDir(), manual(), Environment{})
	draft, _ := drafted(t, s)
	_, err := s.Catalog(nil).Open(ctx, "t", repoDefinition)
	require.NoError(t, err)
	assert.ErrorIs(t, s.Catalog(nil).Publish(ctx, draft.ID(), "t", 0), errs.ErrConflict)
}
