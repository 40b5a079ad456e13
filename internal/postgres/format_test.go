package postgres_test

import (
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/internal/postgres/structure"
	"github.com/candystore/candystore/internal/storetest"
	"github.com/candystore/candystore/internal/storetest/pgtest"
	"github.com/candystore/candystore/internal/storetest/sample"
	"github.com/candystore/candystore/queue"
	"github.com/candystore/candystore/repo"
)

// The dump is pg_dump's of a sample in the schema "golden", and the text is its description. Neither may ever change.
func TestASchemaOfVersion1OpensWhole(t *testing.T) {
	schema := pgtest.NewSchema(t)
	dump, want := storetest.Must(os.ReadFile("testdata/version1.sql"))(t), storetest.Must(os.ReadFile("testdata/version1.txt"))(t)
	pgtest.Exec(t, pgtest.Shared(t), strings.ReplaceAll(string(dump), "golden", schema))
	db := open(t, pgtest.With(pgtest.Shared(t), "candy_schema="+schema))
	assert.Equal(t, strings.Split(strings.TrimSpace(string(want)), "\n"), sample.Describe(t, db))

	sweets, jobs := storetest.OpenRepo[int, sample.Sweet](t, db, "sweets"), storetest.Must(queue.Open[int](db, "jobs", nil))(t)
	assert.ErrorIs(t, sweets.Set(ctx, -1, sample.Sweet{Name: "fudge 1"}), candy.ErrExists)
	assert.Equal(t, 5, storetest.Must(repo.Add(ctx, sweets, sample.Sweet{}))(t))
	require.NoError(t, jobs.Resume(ctx))
	assert.Equal(t, []int{-1, -2}, []int{storetest.Must(jobs.TryPop(ctx))(t), storetest.Must(jobs.TryPop(ctx))(t)})
}

// Processes of two releases exclude each other only if they take the same locks.
func TestTheNumbersOfLocksStayAsTheyAre(t *testing.T) {
	assert.Equal(t, int64(-896658556911073199), structure.Hash("name", "JOBS"))
}
