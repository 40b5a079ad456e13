package main

import (
	"context"
	"fmt"

	"github.com/candystore/candystore/bench/internal/dataset"
	"github.com/candystore/candystore/bench/internal/table"
	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/list"
)

const smallListEntries = 3

var smallLists = probe{"small lists", onCandy(fillSmallLists)}

// measureSmallLists runs once, as the heap does not depend on the machine's load.
func measureSmallLists(ctx context.Context, cfg config) (string, error) {
	j := smallLists.job(cfg, cfg.keys)
	all, err := takeReadings(ctx, 1, spawnAfresh, j)
	if err != nil {
		return "", err
	}
	title := fmt.Sprintf("%d lists of %d entries", cfg.keys, smallListEntries)
	return table.Format(title, []string{"Go heap after GC", table.Bytes(all[j][0].Heap)}), nil
}

// fillSmallLists writes every list, reads each back, and then weighs the heap.
func fillSmallLists(ctx context.Context, db *candy.DB, j job) (reading, error) {
	err := eachSmallList(db, j, func(l *list.List[payload, payload], pairs []dataset.Pair) error {
		return setIn(ctx, l).each(pairs)
	})
	if err != nil {
		return reading{}, err
	}
	err = eachSmallList(db, j, func(l *list.List[payload, payload], pairs []dataset.Pair) error {
		return checkList(ctx, l, pairs)
	})
	return reading{Heap: float64(liveHeap())}, err
}

// eachSmallList keeps no handle, like a server that opens a user's list for one request.
func eachSmallList(db *candy.DB, j job, visit func(*list.List[payload, payload], []dataset.Pair) error) error {
	pairs := make([]dataset.Pair, smallListEntries)
	for n := range j.Keys {
		l, err := list.Open[payload, payload](db, fmt.Sprint("user-", n), nil)
		if err != nil {
			return err
		}
		for i := range pairs {
			pairs[i] = j.Seed.Pair(n*smallListEntries+i, dataset.Inserted)
		}
		if err := visit(l, pairs); err != nil {
			return err
		}
	}
	return nil
}
