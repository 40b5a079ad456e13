package main

import (
	"bytes"
	"context"
	"fmt"
	"slices"

	"github.com/candystore/candystore/bench/internal/dataset"
	"github.com/candystore/candystore/bench/internal/stores"
	"github.com/candystore/candystore/bench/internal/table"
)

const loadBatch = 2000 // entries

var loadProbe = probe{"load", onStore(loadLong)}

// onLoaded fills the store of each job once, calls measure, and removes the stores.
func onLoaded(ctx context.Context, jobs []job, measure func() (*table.Grid, error)) (*table.Grid, error) {
	if len(jobs) == 0 {
		return measure()
	}
	load := jobs[0]
	load.Probe = loadProbe.name
	return inNewFolder(load.Dir, func() (*table.Grid, error) {
		if _, err := takeReadings(ctx, 1, spawnAndFlush, load); err != nil {
			return nil, err
		}
		return onLoaded(ctx, jobs[1:], measure)
	})
}

// loadLong gives each key a long value. It goes in the order of the keys, which
// is the fastest for trees and leaves them in their best shape.
func loadLong(store stores.Store, j job) (figures, error) {
	pairs := j.pairs()
	slices.SortFunc(pairs, func(a, b dataset.Pair) int { return bytes.Compare(a.Key[:], b.Key[:]) })
	values := make([]byte, loadBatch*j.ValueSize)
	for chunk := range slices.Chunk(pairs, loadBatch) {
		entries := make([]stores.Entry, len(chunk))
		for i := range chunk {
			entries[i] = stores.Entry{Key: chunk[i].Key[:], Value: values[i*j.ValueSize:][:j.ValueSize]}
			dataset.FillLong(entries[i].Value, entries[i].Key, 0)
		}
		if err := stores.Load(store, entries); err != nil {
			return nil, err
		}
	}
	return nil, nil
}

// getLong checks a key's long value, which must be as long as buf, and returns its stamp.
func getLong(store stores.Store, buf, key []byte) (stamp uint64, err error) {
	value, found, err := store.Get(buf[:0], key)
	if err != nil {
		return 0, err
	}
	stamp, ok := dataset.CheckLong(value, key, len(buf))
	if !found || !ok {
		return 0, fmt.Errorf("%w: key %x has value %x", errWrongAnswer, key, value)
	}
	return stamp, nil
}
