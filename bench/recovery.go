package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/candystore/candystore/bench/internal/dataset"
	"github.com/candystore/candystore/bench/internal/stats"
	"github.com/candystore/candystore/bench/internal/table"
	"github.com/candystore/candystore/candy"
)

const (
	indexFile   = "candy.index"
	sampledKeys = 10_000
)

// These run in this order on one store, each on what the last one left.
var (
	insertUntilKilled = probe{"insert", insertAndLeaveOpen}
	openAfterKill     = probe{"Open after the kill", timeOpen}
	fullRebuild       = probe{"full rebuild", timeRebuild}

	recoveryProbes = []probe{insertUntilKilled, openAfterKill, fullRebuild}
)

// recovery measures how long a store takes to open after a kill, and without its index.
func recovery(ctx context.Context, cfg config) (string, error) {
	insert, reopen, rebuild := insertUntilKilled.job(cfg, cfg.keys), openAfterKill.job(cfg, cfg.keys), fullRebuild.job(cfg, cfg.keys)
	insert.Crash = true

	var inserts, reopens, rebuilds []reading
	for run := range cfg.runs {
		fmt.Fprintf(os.Stderr, "run %d of %d\n", run+1, cfg.runs)
		one, err := inNewFolder(insert.Dir, func() (readings, error) {
			return takeReadings(ctx, 1, spawn, insert, reopen, rebuild)
		})
		if err != nil {
			return "", err
		}
		inserts, reopens, rebuilds = append(inserts, one[insert]...), append(reopens, one[reopen]...), append(rebuilds, one[rebuild]...)
	}
	return formatRecovery(cfg, inserts, reopens, rebuilds), nil
}

func formatRecovery(cfg config, inserts, reopens, rebuilds []reading) string {
	insert, reopen, rebuild := samples(inserts, nanosOf), samples(reopens, nanosOf), samples(rebuilds, nanosOf)
	elapsed := func(nanos []float64) string {
		return fmt.Sprintf("%s (%.0f%%)", table.Millis(stats.Median(nanos)), stats.Spread(nanos))
	}
	rate := func(nanos []float64) string {
		return fmt.Sprintf("%.0f", float64(cfg.keys)/time.Duration(stats.Median(nanos)).Seconds())
	}
	replayed := func(runs []reading) string { return fmt.Sprintf("%.0f", stats.Median(samples(runs, replayedOf))) }

	title := fmt.Sprintf("%d random %d-byte keys and values, seed %d, default options, median of %d runs",
		cfg.keys, dataset.Size, cfg.seed, cfg.runs)
	return table.Format(title,
		[]string{"", "time (spread)", "keys per second", "records replayed"},
		[]string{insertUntilKilled.name, elapsed(insert), rate(insert), "-"},
		[]string{openAfterKill.name, elapsed(reopen), "-", replayed(reopens)},
		[]string{fullRebuild.name, elapsed(rebuild), rate(rebuild), replayed(rebuilds)},
	) + table.Ratios(
		[]string{"time of Open after the kill / time of a full rebuild", fmt.Sprintf("%.3f", stats.MedianRatio(reopen, rebuild))},
		[]string{"rebuild rate / insert rate", fmt.Sprintf("%.3f", stats.MedianRatio(insert, rebuild))},
	)
}

// insertAndLeaveOpen neither syncs nor closes, as its process is about to be killed.
func insertAndLeaveOpen(_ context.Context, j job) (reading, error) {
	db, err := candy.Open(j.Dir, nil)
	if err != nil {
		return reading{}, err
	}
	var pair dataset.Pair
	start := time.Now()
	for serial := range j.Keys {
		pair = j.Seed.Pair(serial, dataset.Inserted)
		if err := db.Set(pair.Key[:], pair.Value[:]); err != nil {
			return reading{}, err
		}
	}
	return reading{Nanos: float64(time.Since(start))}, nil
}

func timeRebuild(ctx context.Context, j job) (reading, error) {
	if err := os.Remove(filepath.Join(j.Dir, indexFile)); err != nil {
		return reading{}, err
	}
	return timeOpen(ctx, j)
}

func timeOpen(_ context.Context, j job) (reading, error) {
	start := time.Now()
	db, err := candy.Open(j.Dir, nil)
	if err != nil {
		return reading{}, err
	}
	r := reading{Nanos: float64(time.Since(start)), Replayed: float64(db.Stats().ReplayedRecords)}
	return r, errors.Join(checkSample(db, j), db.Close())
}

// checkSample counts the keys and reads some from all over the store, and the
// newest too, which a faulty recovery would lose first.
func checkSample(db *candy.DB, j job) error {
	count, err := db.Len()
	if err := expect(count, j.Keys, err); err != nil {
		return err
	}
	var sample []dataset.Pair
	random := j.random()
	for age := range min(sampledKeys, j.Keys) {
		sample = append(sample, j.Seed.Pair(random.IntN(j.Keys), dataset.Inserted), j.Seed.Pair(j.Keys-1-age, dataset.Inserted))
	}
	return findRaw(db).each(sample)
}
