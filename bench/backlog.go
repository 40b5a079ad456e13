package main

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"runtime"
	"slices"
	"time"

	"github.com/candystore/candystore/bench/internal/dataset"
	"github.com/candystore/candystore/bench/internal/stats"
	"github.com/candystore/candystore/bench/internal/table"
	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/queue"
)

const (
	shortBacklog = 10
	backlogName  = "backlog"
)

var (
	backlogFill = probe{"filling a queue", onCandy(fillBacklog)}
	backlogOpen = probe{"opening a queue", openBacklog}
)

// measureBacklog fills a short queue and a long one, each in a store of its
// own, and opens both in every run.
func measureBacklog(ctx context.Context, cfg config) (string, error) {
	cfg.dir = filepath.Join(cfg.dir, backlogName)
	var fills, opens []job
	for _, size := range slices.Compact([]int{shortBacklog, cfg.backlog}) {
		fills, opens = append(fills, backlogFill.job(cfg, size)), append(opens, backlogOpen.job(cfg, size))
	}
	return inNewFolder(cfg.dir, func() (string, error) {
		filled, err := takeReadings(ctx, 1, spawn, fills...)
		if err != nil {
			return "", err
		}
		opened, err := takeReadings(ctx, cfg.runs, spawn, opens...)
		if err != nil {
			return "", err
		}

		rows := [][]string{{"items", "Go heap after filling", "Go heap after Open", "time of Open"}}
		for i, open := range opens {
			rows = append(rows, []string{
				fmt.Sprint(open.Keys),
				table.Bytes(filled[fills[i]][0].Heap),
				table.Bytes(stats.Median(samples(opened[open], heapOf))),
				table.Millis(stats.Median(samples(opened[open], nanosOf))),
			})
		}
		return table.Format(fmt.Sprintf("A queue half ready and half delayed, median of %d opens", cfg.runs), rows...), nil
	})
}

// fillBacklog delays every second item, each to a random time of its own.
func fillBacklog(ctx context.Context, db *candy.DB, j job) (reading, error) {
	q, err := queue.Open[payload](db, backlogName, nil)
	if err != nil {
		return reading{}, err
	}
	earliest, random := time.Now().Add(outlastsTheRun), j.random()
	for serial := range j.Keys {
		value := j.Seed.Pair(serial, dataset.Inserted).Value
		if serial%2 == 0 {
			_, err = q.Push(ctx, value)
		} else {
			_, err = q.PushAt(ctx, value, earliest.Add(time.Duration(random.Int64N(int64(outlastsTheRun)))))
		}
		if err != nil {
			return reading{}, err
		}
	}
	return weighBacklog(ctx, q, j)
}

// openBacklog times the opening of the store and of the queue together.
func openBacklog(ctx context.Context, j job) (r reading, err error) {
	start := time.Now()
	db, err := candy.Open(j.Dir, nil)
	if err != nil {
		return r, err
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	q, err := queue.Open[payload](db, backlogName, nil)
	if err != nil {
		return r, err
	}
	elapsed := time.Since(start)

	r, err = weighBacklog(ctx, q, j)
	r.Nanos = float64(elapsed)
	return r, err
}

// weighBacklog checks the queue first, so that the heap includes whatever its
// first use loads.
func weighBacklog(ctx context.Context, q *queue.Queue[payload], j job) (reading, error) {
	defer runtime.KeepAlive(q)
	want := queue.Stats{Ready: (j.Keys + 1) / 2, Delayed: j.Keys / 2}
	stats, statsErr := q.Stats(ctx)
	front, frontErr := q.Peek(ctx)
	back, backErr := q.PeekBack(ctx)
	err := errors.Join(
		expect(stats, want, statsErr),
		expect(front.Value, j.Seed.Pair(0, dataset.Inserted).Value, frontErr),
		expect(back.Value, j.Seed.Pair(2*(want.Ready-1), dataset.Inserted).Value, backErr),
	)
	return reading{Heap: float64(liveHeap())}, err
}
