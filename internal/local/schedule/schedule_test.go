package schedule

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/engine"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/local/record"
)

var latest = Entry{math.MaxInt64, math.MaxInt64}

// run calls test with a tree of the entries {0, 0} to {n-1, n-1}, in a new store.
func run(t *testing.T, name string, n int64, test func(*testing.T, engine.Editor, *Tree)) {
	t.Run(name, func(t *testing.T) {
		store, err := engine.Open(t.TempDir(), engine.Options{}, engine.Environment{})
		require.NoError(t, err)
		defer func() { assert.NoError(t, store.Close()) }()
		space, err := store.Catalog(nil).Open(t.Context(), "q", engine.Definition{Kind: backend.QueueKind})
		require.NoError(t, err)
		require.NoError(t, record.Apply(t.Context(), space, 0, func(e engine.Editor) error {
			tree := &Tree{Tag: 't'}
			for i := range n {
				require.NoError(t, tree.Add(e, Entry{i, i}))
			}
			test(t, e, tree)
			return nil
		}))
	})
}

// entriesUpTo returns what Backward yields, earliest first.
func entriesUpTo(e engine.Editor, tree *Tree, limit Entry) ([]Entry, error) {
	entries := []Entry{}
	for entry, err := range tree.Backward(e, limit) {
		if err != nil {
			return nil, err
		}
		entries = append(entries, entry)
	}
	slices.Reverse(entries)
	return entries, nil
}

// storedPages counts the records with a page number up to highest, and checks that CountPages agrees.
func storedPages(t *testing.T, e engine.Editor, tree *Tree, highest int64) (stored int64) {
	for page := range highest + 1 {
		info, err := tree.name(page).Stat(e)
		require.NoError(t, err)
		if info.Present {
			stored++
		}
	}
	counted, err := tree.CountPages(e)
	require.NoError(t, err)
	require.Equal(t, stored, counted)
	return stored
}

func TestRandomChangesAgreeWithASortedSlice(t *testing.T) {
	for seed := range uint64(3) {
		run(t, fmt.Sprint("seed ", seed), 0, func(t *testing.T, e engine.Editor, tree *Tree) {
			random := rand.New(rand.NewPCG(seed, 0))
			var want []Entry
			var height, pages int64
			for id := int64(0); id < 2000 || len(want) > 0; id++ {
				if n := len(want); n == 0 || id < 2000 && random.IntN(5) > 0 {
					// Times repeat, and the extreme ones overflow the differences in a page.
					entry := Entry{[]int64{math.MinInt64, math.MaxInt64, random.Int64N(200) - 100}[min(random.IntN(50), 2)], id}
					require.NoError(t, tree.Add(e, entry))
					at := slices.IndexFunc(append(want, latest), func(other Entry) bool { return other.Time > entry.Time || other == latest })
					want = slices.Insert(want, at, entry)
				} else {
					at := random.IntN(n) * random.IntN(2)
					require.NoError(t, tree.Remove(e, want[at]))
					want = slices.Delete(want, at, at+1)
				}
				height, pages = max(height, tree.Height), max(pages, tree.Pages)
				require.Equal(t, int64(len(want)), tree.Len)
				if len(want) == 0 {
					continue
				}
				first, err := tree.First(e)
				require.NoError(t, err)
				require.Equal(t, want[0], first)
				require.Equal(t, first.Time, tree.Earliest)
				if id%50 == 0 {
					at := random.IntN(len(want))
					got, err := entriesUpTo(e, tree, want[at])
					require.NoError(t, err)
					require.Equal(t, want[:at+1], got)
					rest := []Entry{}
					for entry, err := range tree.After(e, want[at]) {
						require.NoError(t, err)
						rest = append(rest, entry)
					}
					require.Equal(t, want[at+1:], rest)
					storedPages(t, e, tree, pages)
				}
			}
			assert.EqualValues(t, 2, height, "inner pages must have split too")
			assert.Equal(t, Tree{Tag: 't'}, *tree)
			assert.Zero(t, storedPages(t, e, tree, pages))
		})
	}
}

func TestChangesInBulkAgreeWithASortedSlice(t *testing.T) {
	for seed := range uint64(3) {
		run(t, fmt.Sprint("seed ", seed), 0, func(t *testing.T, e engine.Editor, tree *Tree) {
			random, want, id := rand.New(rand.NewPCG(seed, 0)), []Entry{}, int64(0)
			for round := 0; round < 100 || len(want) > 0; round++ {
				var some []Entry
				if from, spread := random.Int64N(1000), 1+random.Int64N(1000)*random.Int64N(2); round < 100 && random.IntN(3) > 0 {
					for range random.IntN(100) {
						id++
						some = append(some, Entry{from + random.Int64N(spread), id})
					}
					slices.SortFunc(some, Entry.Compare)
					require.NoError(t, tree.Add(e, some...))
					want = slices.SortedFunc(slices.Values(append(want, some...)), Entry.Compare)
				} else {
					want = slices.DeleteFunc(want, func(entry Entry) bool {
						goes := round >= 100 && entry.Time < 2*from || entry.Time >= from && entry.Time < from+200 && entry.ID%3 != spread%4
						if goes {
							some = append(some, entry)
						}
						return goes
					})
					require.NoError(t, tree.Remove(e, some...))
				}
				got, err := entriesUpTo(e, tree, latest)
				require.NoError(t, err)
				require.True(t, slices.Equal(want, got))
				require.EqualValues(t, len(want), tree.Len)
				require.True(t, len(want) == 0 || want[0].Time == tree.Earliest)
				storedPages(t, e, tree, tree.Pages)
			}
		})
	}
}

func TestAFullPageSplitsAndAnEmptyOneIsDeleted(t *testing.T) {
	run(t, "one full leaf", maxCells, func(t *testing.T, e engine.Editor, tree *Tree) {
		assert.EqualValues(t, 1, storedPages(t, e, tree, tree.Pages))
		require.NoError(t, tree.Add(e, latest))
		for i := range int64(maxCells / 2) {
			assert.EqualValues(t, 3, storedPages(t, e, tree, tree.Pages))
			require.NoError(t, tree.Remove(e, Entry{i, i}))
		}
		assert.EqualValues(t, 1, storedPages(t, e, tree, tree.Pages), "the remaining leaf becomes the root")
	})
}

func TestBackwardStopsWhenTheLoopDoes(t *testing.T) {
	run(t, "several leaves", 100, func(t *testing.T, e engine.Editor, tree *Tree) {
		var got []Entry
		tree.Backward(e, Entry{Time: 70})(func(entry Entry, _ error) bool {
			got = append(got, entry)
			return len(got) < 2
		})
		assert.Equal(t, []Entry{{69, 69}, {68, 68}}, got)
	})
}

func TestDamageIsReported(t *testing.T) {
	for name, value := range map[string][]byte{"a missing page": nil, "half a cell": {0, 0}, "half a varint": {0, 0, 0x80}} {
		run(t, name, 100, func(t *testing.T, e engine.Editor, tree *Tree) {
			if firstLeaf := tree.name(1); value == nil {
				firstLeaf.Delete(e)
			} else {
				e.Put(firstLeaf.Key(new(record.KeyRoom)), value)
			}
			_, err := tree.First(e)
			assert.ErrorIs(t, err, errs.ErrCorrupt)
			_, err = entriesUpTo(e, tree, latest)
			assert.ErrorIs(t, err, errs.ErrCorrupt)
			assert.ErrorIs(t, tree.Remove(e, Entry{1, 1}), errs.ErrCorrupt)
			assert.ErrorIs(t, tree.Add(e, Entry{1, 2}), errs.ErrCorrupt)
		})
	}
	run(t, "a missing entry", 100, func(t *testing.T, e engine.Editor, tree *Tree) {
		assert.ErrorIs(t, tree.Remove(e, Entry{5, 6}), errs.ErrCorrupt)
		assert.ErrorIs(t, tree.Remove(e, Entry{-1, 0}), errs.ErrCorrupt)
	})
}
