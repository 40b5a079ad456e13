package main

import (
	"container/list"
	"os"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/bench/internal/stats"
	"github.com/candystore/candystore/bench/internal/stores"
	"github.com/candystore/candystore/bench/internal/table"
	"github.com/candystore/candystore/candy"
)

// TestMain lets the test binary stand in for the program in child processes.
func TestMain(m *testing.M) {
	if isChild() {
		main()
		return
	}
	m.Run()
}

func runMode(t *testing.T, args ...string) (report, dir string) {
	t.Helper()
	measure, cfg, err := parseArgs(append(args, "-dir", t.TempDir()))
	require.NoError(t, err)
	report, err = measure(t.Context(), cfg)
	require.NoError(t, err)
	return report, cfg.dir
}

func assertEmptyFolder(t *testing.T, dir string) {
	t.Helper()
	left, err := os.ReadDir(dir)
	require.NoError(t, err)
	assert.Empty(t, left)
}

func TestEveryStoreAnswersCorrectlyAndLeavesNoFiles(t *testing.T) {
	report, dir := runMode(t, "-keys", "500", "-runs", "2")

	for _, c := range stores.All {
		assert.Contains(t, report, c.Settings)
	}
	assertEmptyFolder(t, dir)
}

func TestScaleFindsEveryKeyAndReportsEachFigure(t *testing.T) {
	report, _ := runMode(t, "scale", "-keys", "2345", "-runs", "1")

	for _, figure := range []string{"bytes per key", "peak while inserting", "after GC", "% of everything"} {
		assert.Contains(t, report, figure)
	}
}

func TestStructuresReportsEveryPartAndLeavesNoFiles(t *testing.T) {
	report, dir := runMode(t, "structures", "-keys", "300", "-goqite", "20", "-river", "20", "-backlog", "101", "-runs", "2")

	for _, p := range slices.Concat(costProbes, goqiteProbes(), workProbes(), hitRatioProbes) {
		assert.Contains(t, report, p.name)
	}
	for _, figure := range []string{"growth", "cache hit / repo Get", "fastest goqite", "fastest River", "shifting", "300 lists", "time of Open"} {
		assert.Contains(t, report, figure)
	}
	assert.NotRegexp(t, "NaN|Inf", report)
	assertEmptyFolder(t, dir)
}

func TestStructuresRunsOnlyTheChosenParts(t *testing.T) {
	report, _ := runMode(t, "structures", "-parts", "lists", "-keys", "10")

	assert.Contains(t, report, "10 lists")
	assert.NotContains(t, report, "raw Set")
}

func TestRecoveryFindsTheKeysAfterAKillAndARebuild(t *testing.T) {
	report, dir := runMode(t, "recovery", "-keys", "2345", "-runs", "2")

	assert.Regexp(t, `full rebuild .* 2345\n`, report)
	assert.Contains(t, report, "rebuild rate / insert rate")
	assertEmptyFolder(t, dir)
}

func TestRecoveryCatchesMissingKeys(t *testing.T) {
	written := job{Probe: insertUntilKilled.name, Dir: t.TempDir(), Keys: 10, Seed: 1, Crash: true}
	_, err := spawn(t.Context(), written)
	require.NoError(t, err)

	_, err = timeOpen(t.Context(), job{Dir: written.Dir, Keys: 11, Seed: 1})
	require.ErrorIs(t, err, errWrongAnswer)
	_, err = timeOpen(t.Context(), job{Dir: written.Dir, Keys: 10, Seed: 2})
	assert.ErrorIs(t, err, candy.ErrNotFound)
}

func TestTheLRUEvictsTheKeyUnusedForLongest(t *testing.T) {
	cache := lru{capacity: 2, places: map[payload]*list.Element{}}
	var hits []bool
	for _, key := range []byte("abacab") {
		hits = append(hits, cache.use(payload{key}))
	}
	assert.Equal(t, []bool{false, false, true, false, true, false}, hits)
}

func TestRatiosAreTakenWithinARun(t *testing.T) {
	assert.InDelta(t, 2, stats.MedianRatio([]float64{2, 20, 30}, []float64{1, 10, 3}), 1e-9)
}

func TestReportGivesMediansAndRatiosAndShowsALoss(t *testing.T) {
	_, cfg, err := parseArgs([]string{"-stores", "candy,map,pebble", "-runs", "3"})
	require.NoError(t, err)
	grid := &table.Grid{}
	for _, run := range [][3]float64{{90, 50, 45}, {10, 40, 5}, {20, 60, 10}} {
		for i, store := range cfg.stores {
			f := figures{}
			for _, row := range phaseNames() {
				f.setCost(row, cost{Nanos: run[i]})
			}
			grid.Add(store, f)
		}
	}

	report := formatComparison(cfg, grid)

	assert.Regexp(t, `hit +20 \(400%\) +50 \(40%\)`, report)
	assert.Regexp(t, `hit +1\.00 +3\.00 +0\.50\n`, report)
	assert.Regexp(t, `hit +0\.33 +1\.00 +0\.17\n`, report)
	assert.Regexp(t, `hit +pebble +0\.50\n`, report)
	assert.Equal(t, "pebble is 2.0 times as fast as candy", verdict(grid, "hit"))
}

func TestEachRunStartsWithTheNextStore(t *testing.T) {
	assert.Equal(t, []string{"b", "c", "a"}, rotated([]string{"a", "b", "c"}, 4))
}

func TestBadArgumentsAreRefused(t *testing.T) {
	for message, args := range map[string][]string{
		`no store is called "redis"`:  {"-stores", "candy,redis"},
		`no part is called "heap"`:    {"structures", "-parts", "heap"},
		`no mode is called "fast"`:    {"fast"},
		`names "map" twice`:           {"-stores", "map,map"},
		`no store is called "pwrite"`: {"cores", "-stores", "pwrite"},
		"must be positive":            {"ycsb", "-time", "0s"},
		"at least 1":                  {"scale", "-keys", "0"},
		`unexpected argument "scale"`: {"-keys", "10", "scale"},
	} {
		_, _, err := parseArgs(args)
		assert.ErrorContains(t, err, message)
	}
}

func TestChecksCatchAWrongStore(t *testing.T) {
	for _, tc := range []struct {
		fault fault
		phase string
	}{
		{losesAnInsert, "hit"},
		{altersAValue, "hit"},
		{inventsKeys, "miss"},
		{ignoresUpdates, "update"},
		{skipsAPair, "iterate"},
		{repeatsAPair, "iterate"},
		{swapsTwoValues, "iterate"},
		{ignoresDeletes, "delete"},
	} {
		t.Run(string(tc.fault), func(t *testing.T) {
			sound, err := stores.Map.Open("", stores.Options{})
			require.NoError(t, err)

			_, err = runTrial(&wrongStore{Store: sound, fault: tc.fault}, 100, 1)

			require.ErrorIs(t, err, errWrongAnswer)
			assert.ErrorContains(t, err, tc.phase+":")
		})
	}
}

type fault string

const (
	losesAnInsert  fault = "loses an insert"
	altersAValue   fault = "alters a value"
	inventsKeys    fault = "invents keys"
	ignoresUpdates fault = "ignores updates"
	skipsAPair     fault = "skips a pair"
	repeatsAPair   fault = "repeats a pair in place of another"
	swapsTwoValues fault = "swaps two values"
	ignoresDeletes fault = "ignores deletes"
)

// wrongStore is a sound store but for one fault.
type wrongStore struct {
	stores.Store
	fault fault
	sets  int
}

func (s *wrongStore) Set(key, value []byte) error {
	s.sets++
	_, exists, err := s.Store.Get(nil, key)
	switch {
	case err != nil:
		return err
	case s.fault == losesAnInsert && s.sets == 1, s.fault == ignoresUpdates && exists:
		return nil
	case s.fault == altersAValue && s.sets == 1:
		value = slices.Clone(value)
		value[len(value)-1] ^= 1
	}
	return s.Store.Set(key, value)
}

func (s *wrongStore) Get(buf, key []byte) ([]byte, bool, error) {
	value, found, err := s.Store.Get(buf, key)
	return value, found || s.fault == inventsKeys, err
}

func (s *wrongStore) Delete(key []byte) error {
	if s.fault == ignoresDeletes {
		return nil
	}
	return s.Store.Delete(key)
}

func (s *wrongStore) Each(visit func(key, value []byte)) error {
	var keys, values [][]byte
	err := s.Store.Each(func(key, value []byte) {
		keys, values = append(keys, slices.Clone(key)), append(values, slices.Clone(value))
	})
	switch s.fault {
	case skipsAPair:
		keys, values = keys[1:], values[1:]
	case repeatsAPair:
		keys[0], values[0] = keys[1], values[1]
	case swapsTwoValues:
		values[0], values[1] = values[1], values[0]
	}
	for i := range keys {
		visit(keys[i], values[i])
	}
	return err
}
