package main

import (
	"encoding/xml"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/bench/internal/machine"
	"github.com/candystore/candystore/bench/internal/posts"
	"github.com/candystore/candystore/bench/internal/stores"
	"github.com/candystore/candystore/bench/internal/ycsb"
	"github.com/candystore/candystore/internal/storetest/pgtest"
)

func TestEachModeReportsItsRatiosAndLeavesNoFiles(t *testing.T) {
	for line, ratio := range map[string]string{
		"latency":                      `99.9th percentile +[a-z]+`,
		"ycsb -time 1ms":               `F, goroutines: 8 +[a-z]+`,
		"cores":                        `update`,
		"sync -time 1ms":               `64 writers / 1 writer`,
		"typed":                        `GetMany of 64 keys / Repo.Get`,
		"snapshot":                     `SELECT beside a writer / alone`,
		"share":                        `Repo.Get / bare echo`,
		"admin":                        `\ndelayed jobs +1.00`,
		"postgres":                     `Set / pgx`,
		"amplification":                `process's count`,
		"cold":                         `32 MiB\)`,
		"sql -time 1ms":                `select by key +[a-z]+`,
		"indexes -time 1ms -large 900": `(?s)any depth +[a-z]+ .*with 900 rows.*any depth`,
	} {
		args := strings.Fields(line)
		t.Run(args[0], func(t *testing.T) {
			if commands[slices.Index(modeNames(), args[0])].linux && machine.ErrUnavailable != nil {
				t.Skip(machine.ErrUnavailable)
			}
			if args[0] == "postgres" {
				pgtest.Require(t)
			}
			t.Parallel()

			report, dir := runMode(t, append(args, "-keys", "300", "-runs", "2")...)

			assert.Regexp(t, ratio+` +\d+\.\d\d\b`, report)
			assert.NotRegexp(t, "NaN|Inf", report)
			assertEmptyFolder(t, dir)
		})
	}
}

func TestTheComparisonWritesItsChartAndProfiles(t *testing.T) {
	out := t.TempDir()
	runMode(t, "-stores", "candy,pogreb", "-keys", "100", "-runs", "1", "-chart", filepath.Join(out, "c.svg"), "-cpuprofile", out)

	svg, err := os.ReadFile(filepath.Join(out, "c.svg"))
	require.NoError(t, err)
	var drawn struct {
		Texts []string `xml:"text"`
	}
	require.NoError(t, xml.Unmarshal(svg, &drawn))
	assert.Subset(t, drawn.Texts, append(phaseNames(), "candy", "pogreb"))
	assert.FileExists(t, filepath.Join(out, "candy-trial-100-items.pprof"))
}

// wrongPosts passes each page of a sound table through a fault.
type wrongPosts struct {
	posts.Table
	fault func([]posts.Row) []posts.Row
}

func (w wrongPosts) Page(author int64, after posts.Cursor) ([]posts.Row, posts.Cursor, error) {
	page, next, err := w.Table.Page(author, after)
	return w.fault(page), next, err
}

func TestIndexesCatchesWrongPages(t *testing.T) {
	for name, fault := range map[string]func([]posts.Row) []posts.Row{
		"skips a row":    func(page []posts.Row) []posts.Row { return page[1:] },
		"repeats a row":  func(page []posts.Row) []posts.Row { page[len(page)-1] = page[0]; return page },
		"is unsorted":    func(page []posts.Row) []posts.Row { slices.Reverse(page); return page },
		"alters a value": func(page []posts.Row) []posts.Row { page[0].Value.Email = ""; return page },
	} {
		t.Run(name, func(t *testing.T) {
			sound, err := posts.OpenCandy(t.TempDir(), nil)
			require.NoError(t, err)
			trial := indexTrial{Table: wrongPosts{sound, fault}, job: job{Keys: 300, Seed: 1, Time: time.Millisecond}, figures: figures{}}

			assert.ErrorIs(t, trial.run(), errWrongAnswer)
			assert.NoError(t, sound.Close())
		})
	}
}

func TestYCSBCatchesAWrongStore(t *testing.T) {
	for _, f := range []fault{losesAnInsert, altersAValue, ignoresUpdates, skipsAPair, swapsTwoValues} {
		t.Run(string(f), func(t *testing.T) {
			sound, err := stores.Map.Open("", stores.Options{})
			require.NoError(t, err)
			store, j := &wrongStore{Store: sound, fault: f}, job{Keys: 100, ValueSize: 100, Seed: 1, Time: time.Millisecond}
			_, err = loadLong(store, j)
			require.NoError(t, err)

			if err = warmUp(store, j); err == nil {
				_, err = runCell(store, j, ycsb.Workload{Updates: 100}, ycsb.Trace(j.Seed, j.Keys, 100), 0, 1)
			}

			assert.ErrorIs(t, err, errWrongAnswer)
		})
	}
}
