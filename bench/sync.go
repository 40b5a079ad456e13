package main

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/candystore/candystore/bench/internal/dataset"
	"github.com/candystore/candystore/bench/internal/machine"
	"github.com/candystore/candystore/bench/internal/stores"
	"github.com/candystore/candystore/bench/internal/table"
	"github.com/candystore/candystore/bench/internal/timebox"
)

const (
	manyWriters = 64
	oneWriter   = "1 writer"
	allWriters  = "64 writers"

	bareRecord   = 2 * dataset.Size
	bareFileSize = 4 << 20
)

var (
	syncedWrites  = probe{"synced writes", onStore(timeSyncedWrites)}
	bareAppend    = probe{"bare append", timeBareWrites(false)}
	bareOverwrite = probe{"bare overwrite", timeBareWrites(true)}
)

// measureSync measures inserts that wait for the disk.
func measureSync(ctx context.Context, cfg config) (string, error) {
	var jobs []job
	for _, j := range syncedWrites.jobs(cfg) {
		j.Options.Sync = true
		for _, j.Goroutines = range []int{1, manyWriters} {
			jobs = append(jobs, j)
		}
	}
	jobs = append(jobs, bareAppend.job(cfg, cfg.keys), bareOverwrite.job(cfg, cfg.keys))
	grid, err := takeGrid(ctx, cfg.runs, spawnAfresh, func(j job) string { return cmp.Or(j.Store, j.Probe) }, jobs...)
	if err != nil {
		return "", err
	}

	one := grid.Samples(oneWriter, candyName)
	return fmt.Sprintf("Inserts of %d-byte keys and values into a new store for %v, seed %d, median of %d runs\n", dataset.Size, cfg.time, cfg.seed, cfg.runs) +
		"Candy has SyncWrites and pebble Sync. The bare loops do one pwrite and one fdatasync:\n" +
		"append grows its file, and overwrite goes over blocks that were written and synced before.\n" +
		grid.Times("Nanoseconds of wall time per write", oneWriter, allWriters) +
		formatLeads(grid, stores.Peers, oneWriter, allWriters) +
		table.Ratios(
			[]string{"time of Candy's 1 writer / " + bareAppend.name, table.Ratio(one, grid.Samples(oneWriter, bareAppend.name))},
			[]string{"time of Candy's 1 writer / " + bareOverwrite.name, table.Ratio(one, grid.Samples(oneWriter, bareOverwrite.name))},
			[]string{"rate of Candy's 64 writers / 1 writer", table.Ratio(one, grid.Samples(allWriters, candyName))},
		), nil
}

func timeSyncedWrites(store stores.Store, j job) (figures, error) {
	each := max(j.Keys/j.Goroutines, 1)
	j.Keys = each * j.Goroutines
	shares := slices.Collect(slices.Chunk(j.pairs(), each))
	var ops []timebox.Op
	for _, share := range shares {
		ops = append(ops, func(n int) error { return store.Set(share[n].Key[:], share[n].Value[:]) })
	}
	result, err := timebox.Run(j.Time, each, ops...)
	for g := 0; err == nil && g < len(shares); g++ {
		err = findAll(store, batch{pairs: shares[g][:result.Done[g]]})
	}
	if j.Goroutines == 1 {
		return figures{oneWriter: result.Nanos}, err
	}
	return figures{allWriters: result.Nanos}, err
}

// timeBareWrites gives the floor under a synced write. Appending also makes the
// file system commit the file's new size.
func timeBareWrites(overwrite bool) func(context.Context, job) (reading, error) {
	return func(_ context.Context, j job) (r reading, err error) {
		file, err := os.Create(filepath.Join(j.Dir, "log"))
		if err != nil {
			return r, err
		}
		defer func() { err = errors.Join(err, file.Close()) }()
		// A page at a time, since one large write can get a large page, which every sync would then write whole.
		page := make([]byte, os.Getpagesize())
		for size := 0; overwrite && size < bareFileSize; size += len(page) {
			if _, err := file.Write(page); err != nil {
				return r, err
			}
		}
		if err := file.Sync(); err != nil {
			return r, err
		}

		record := bytes.Repeat([]byte{1}, bareRecord)
		result, err := timebox.Run(j.Time, min(j.Keys, bareFileSize/bareRecord), func(n int) error {
			if _, err := file.WriteAt(record, int64(n*bareRecord)); err != nil {
				return err
			}
			return machine.Fdatasync(file)
		})
		return reading{Figures: figures{oneWriter: result.Nanos}}, err
	}
}
