package candy_test

import (
	"errors"
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/internal/storetest"
	"github.com/candystore/candystore/internal/storetest/sample"
	"github.com/candystore/candystore/queue"
	"github.com/candystore/candystore/repo"
)

// The golden store of version 2 is a sample under the keyed hash, with its description beside the data files.
const (
	goldenV2Dir         = "testdata/golden-v2"
	goldenV2Description = "description.txt"
	goldenV2Size        = 120 // enough for an ordered index of several pages
)

var writeGoldenV2 = flag.String("write-golden-v2", "", "write a golden store of version 2 into this folder, which must not exist")

// TestWriteGoldenStoreOfVersion2 is how that store was made. A test that fails on it is never mended by writing it again.
func TestWriteGoldenStoreOfVersion2(t *testing.T) {
	if *writeGoldenV2 == "" {
		t.Skip("it runs only with -write-golden-v2")
	}
	require.NoError(t, os.Mkdir(*writeGoldenV2, 0o750), "a golden store is never overwritten")
	synctest.Test(t, func(t *testing.T) {
		db := open(t, *writeGoldenV2, &candy.Options{KeyedHash: true})
		sample.Fill(t, db, goldenV2Size)
		require.NoError(t, db.Close())
		db = open(t, *writeGoldenV2, &candy.Options{ReadOnly: true})
		in := func(name string) string { return filepath.Join(*writeGoldenV2, name) }
		require.NoError(t, os.WriteFile(in(goldenV2Description), []byte(strings.Join(sample.Describe(t, db), "\n")+"\n"), 0o600))
		require.NoError(t, errors.Join(db.Close(), os.Remove(in("candy.index")), os.Remove(in("candy.lock"))))
	})
}

func TestTheGoldenStoreOfVersion2OpensWholeAndCanBeWrittenOn(t *testing.T) {
	dir, repaired := t.TempDir(), t.TempDir()
	require.NoError(t, os.CopyFS(dir, os.DirFS(goldenV2Dir)))
	want := strings.Split(strings.TrimSpace(string(storetest.Must(os.ReadFile(filepath.Join(dir, goldenV2Description)))(t))), "\n")
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(time.Until(goldenPresent))
		ctx := t.Context()
		assert.Empty(t, storetest.Must(candy.Repair(ctx, dir, repaired))(t).Damage)
		for _, dir := range []string{dir, repaired} {
			db := open(t, dir, nil)
			assert.Equal(t, want, sample.Describe(t, db))

			sweets, jobs := storetest.OpenRepo[int, sample.Sweet](t, db, "sweets"), storetest.Must(queue.Open[int](db, "jobs", nil))(t)
			assert.ErrorIs(t, sweets.Set(ctx, -1, sample.Sweet{Name: "fudge 1"}), candy.ErrExists)
			assert.Equal(t, goldenV2Size+2, storetest.Must(repo.Add(ctx, sweets, sample.Sweet{Price: 1}))(t))
			byPrice := storetest.Must(repo.OpenOrder[int](ctx, sweets, "Price"))(t)
			assert.Equal(t, 50, storetest.Must(byPrice.Count(ctx, repo.Range[int]{From: new(-60), To: new(-10)}))(t))
			assert.ErrorIs(t, errorOf(jobs.PushWith(ctx, 0, queue.PushOptions{Key: "urgent"})), candy.ErrExists)
			require.NoError(t, errors.Join(jobs.Resume(ctx), db.Compact(ctx), errorOf(db.Verify(ctx))))
			assert.Equal(t, -1, storetest.Must(jobs.TryPop(ctx))(t))
		}
	})
}
