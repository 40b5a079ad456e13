package main

import (
	"context"
	"fmt"

	"github.com/candystore/candystore/bench/internal/dataset"
	"github.com/candystore/candystore/bench/internal/machine"
	"github.com/candystore/candystore/bench/internal/table"
	"github.com/candystore/candystore/bench/internal/timebox"
	"github.com/candystore/candystore/candy"
)

const (
	updatesPerKey = 20

	appendedRow  = "appended by the updates"
	compactedRow = "appended by compaction"
	dirtiedRow   = "written, by the process's count"
	deviceRow    = "written, by the device's count"
	updateRow    = "update"
)

var sustainedUpdates = probe{"sustained updates", onCandy(updateAtRandom)}

// amplification measures what reaches the disk for each byte that updates append.
func amplification(ctx context.Context, cfg config) (string, error) {
	j := sustainedUpdates.job(cfg, cfg.keys)
	j.Store = candyName
	grid, err := takeGrid(ctx, cfg.runs, spawnAfresh, byStore, j)
	if err != nil {
		return "", err
	}
	return fmt.Sprintf("%s, default options, %d random updates\n", describeSize(cfg), updatesPerKey*cfg.keys) +
		grid.Times("Nanoseconds", updateRow) +
		grid.Medians("MiB", 1, appendedRow, compactedRow, dirtiedRow, deviceRow) +
		grid.Format("Bytes for each byte that the updates appended", []string{compactedRow, dirtiedRow, deviceRow}, func(row, column string) string {
			return table.Ratio(grid.Samples(row, column), grid.Samples(appendedRow, column))
		}) +
		"The process's count includes pages deleted before they reached the disk.\n" +
		"The device's includes the file system's journal, and every other process.\n", nil
}

func updateAtRandom(_ context.Context, db *candy.DB, j job) (reading, error) {
	var pair dataset.Pair
	versions := make([]dataset.Version, j.Keys)
	write := func(serial int) error {
		versions[serial]++
		pair = j.Seed.Pair(serial, versions[serial])
		return db.Set(pair.Key[:], pair.Value[:])
	}
	for serial := range j.Keys {
		if err := write(serial); err != nil {
			return reading{}, err
		}
	}
	before, err := mebibytesWritten(db, j.Dir)
	if err != nil {
		return reading{}, err
	}
	random := j.random()
	result, err := timebox.Run(outlastsTheRun, updatesPerKey*j.Keys, func(int) error { return write(random.IntN(j.Keys)) })
	if err != nil {
		return reading{}, err
	}
	written, err := mebibytesWritten(db, j.Dir)
	if err != nil {
		return reading{}, err
	}
	for row := range written {
		written[row] -= before[row]
	}
	written[updateRow] = result.Nanos

	pairs := make([]dataset.Pair, j.Keys)
	for serial, version := range versions {
		pairs[serial] = j.Seed.Pair(serial, version)
	}
	return reading{Figures: written}, findRaw(db).each(pairs)
}

// mebibytesWritten reads the counters after a checkpoint, so that nothing is still owed to the disk.
func mebibytesWritten(db *candy.DB, dir string) (figures, error) {
	if err := db.Checkpoint(); err != nil {
		return nil, err
	}
	used, err := machine.ReadUsage()
	s := db.Stats()
	written := figures{
		appendedRow:  float64(s.WrittenBytes-s.CompactedBytes) / mebibyte,
		compactedRow: float64(s.CompactedBytes) / mebibyte,
		dirtiedRow:   used.DirtiedBytes / mebibyte,
	}
	if total, known := machine.DeviceWrites(dir); known {
		written[deviceRow] = total / mebibyte
	}
	return written, err
}
