package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/candystore/candystore/bench/internal/dataset"
	"github.com/candystore/candystore/bench/internal/machine"
	"github.com/candystore/candystore/bench/internal/stores"
	"github.com/candystore/candystore/bench/internal/table"
	"github.com/candystore/candystore/candy"
)

const (
	dataPerResident = 10
	keysPerLookup   = 200
	memorySlack     = 32 * mebibyte

	callsSuffix, faultsSuffix, diskSuffix = ": read calls", ": major faults", ": KiB from the disk"

	peakRow, indexRow, allowedRow = "peak resident", "index", "index + ResidentBytes + 32 MiB"
)

var (
	coldHits       = probe{"hit", onStore(timeColdHits)}
	coldMisses     = probe{"miss", onStore(timeColdMisses)}
	residentMemory = probe{"resident memory", weighResident}
)

// cold measures a store that is far larger than its memory, with nothing in the page cache.
func cold(ctx context.Context, cfg config) (string, error) {
	resident := int64(cfg.keys) * (dataset.Size + dataset.MaxLong) / dataPerResident
	hits := coldHits.jobs(cfg)
	var jobs []job
	for i := range hits {
		hits[i].ValueSize, hits[i].Options.Memory = dataset.MaxLong, resident
		j := hits[i]
		for _, j.Probe = range []string{coldHits.name, coldMisses.name} {
			jobs = append(jobs, j)
		}
		if j.Store == candyName {
			j.Probe, j.Dir = residentMemory.name, j.Dir+"-new"
			jobs = append(jobs, j)
		}
	}
	grid, err := onLoaded(ctx, hits, func() (*table.Grid, error) { return takeGrid(ctx, cfg.runs, spawnCold, byStore, jobs...) })
	if err != nil {
		return "", err
	}

	hit, miss := coldHits.name, coldMisses.name
	return fmt.Sprintf("%d keys with %d-byte values, seed %d, %d lookups of each kind, median of %d runs\n",
		cfg.keys, dataset.MaxLong, cfg.seed, coldLookups(cfg.keys), cfg.runs) +
		fmt.Sprintf("Candy's ResidentBytes and pebble's block cache are %s. Pogreb maps all its files.\n", table.Bytes(float64(resident))) +
		grid.Times("Nanoseconds per lookup", hit, miss) + formatLeads(grid, stores.Peers, hit, miss) +
		grid.Medians("For each lookup", 2, hit+callsSuffix, hit+faultsSuffix, hit+diskSuffix, miss+callsSuffix, miss+faultsSuffix, miss+diskSuffix) +
		grid.Medians("MiB, while a new store has every key written and then read", 1, peakRow, indexRow, allowedRow) +
		table.Ratios([]string{peakRow + " / (" + allowedRow + ")", table.Ratio(grid.Samples(peakRow, candyName), grid.Samples(allowedRow, candyName))}), nil
}

func spawnCold(ctx context.Context, j job) (reading, error) {
	if j.Probe == residentMemory.name {
		return spawnAfresh(ctx, j)
	}
	if err := machine.Evict(j.Dir); err != nil {
		return reading{}, err
	}
	return spawn(ctx, j)
}

// coldLookups is a count and not a time, or a faster store would warm more of its cache.
func coldLookups(keys int) int { return max(keys/keysPerLookup, 1) }

func timeColdHits(store stores.Store, j job) (figures, error) {
	buf := make([]byte, j.ValueSize)
	return timeCold(j, 0, func(p *dataset.Pair) error {
		_, err := getLong(store, buf, p.Key[:])
		return err
	})
}

func timeColdMisses(store stores.Store, j job) (figures, error) {
	return timeCold(j, j.Keys, func(p *dataset.Pair) error {
		_, found, err := store.Get(nil, p.Key[:])
		return expect(found, false, err)
	})
}

// timeCold looks up distinct random keys, whose serial numbers start at first.
func timeCold(j job, first int, lookUp step) (figures, error) {
	var pairs []dataset.Pair
	for _, serial := range j.random().Perm(j.Keys)[:coldLookups(j.Keys)] {
		pairs = append(pairs, j.Seed.Pair(first+serial, dataset.Inserted))
	}
	before, errBefore := machine.ReadUsage()
	r, err := timeSteps(pairs, lookUp)
	after, errAfter := machine.ReadUsage()
	n := float64(len(pairs))
	return figures{
		j.Probe:                r.Nanos,
		j.Probe + callsSuffix:  (after.ReadCalls - before.ReadCalls) / n,
		j.Probe + faultsSuffix: (after.MajorFaults - before.MajorFaults) / n,
		j.Probe + diskSuffix:   (after.ReadBytes - before.ReadBytes) / n / 1024,
	}, errors.Join(errBefore, err, errAfter)
}

// weighResident touches all of a store, as a few lookups would not. It makes
// each key as it is needed, and discounts what was resident before Open.
func weighResident(_ context.Context, j job) (r reading, err error) {
	before, err := machine.ReadUsage()
	if err != nil {
		return r, err
	}
	db, err := candy.Open(j.Dir, &candy.Options{ResidentBytes: j.Options.Memory})
	if err != nil {
		return r, err
	}
	defer func() { err = errors.Join(err, db.Close()) }()

	var key payload
	value := make([]byte, j.ValueSize)
	for serial := 0; err == nil && serial < j.Keys; serial++ {
		key = j.Seed.Pair(serial, dataset.Inserted).Key
		dataset.FillLong(value, key[:], 0)
		err = db.Set(key[:], value)
	}
	for serial := 0; err == nil && serial < j.Keys; serial++ {
		key = j.Seed.Pair(serial, dataset.Inserted).Key
		value, err = db.AppendGet(value[:0], key[:])
		_, sound := dataset.CheckLong(value, key[:], j.ValueSize)
		err = expect(sound, true, err)
	}
	after, errAfter := machine.ReadUsage()
	index := db.Stats().IndexBytes
	return reading{Figures: figures{
		peakRow:    (after.PeakResidentBytes - before.ResidentBytes) / mebibyte,
		indexRow:   float64(index) / mebibyte,
		allowedRow: float64(index+j.Options.Memory+memorySlack) / mebibyte,
	}}, errors.Join(err, errAfter)
}
