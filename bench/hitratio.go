package main

import (
	"container/list"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"

	"github.com/maypok86/otter/v2"

	"github.com/candystore/candystore/bench/internal/dataset"
	"github.com/candystore/candystore/bench/internal/machine"
	"github.com/candystore/candystore/bench/internal/stats"
	"github.com/candystore/candystore/bench/internal/table"
	"github.com/candystore/candystore/candy"
)

// A job's size is the number of requests in the trace, and of keys that they
// are drawn from.
const (
	zipfExponent     = 1.01 // math/rand needs more than 1
	requestsPerEntry = 100  // of the cache
)

// A trace turns the nth draw from a Zipf law into the number of a key.
type trace struct {
	name string
	key  func(j job, n, draw int) int
}

var traces = []trace{
	{"Zipf", func(_ job, _, draw int) int { return draw }},
	// The last fifth of every tenth of the trace is keys that come once: twice as many as the cache holds.
	{"with scans", func(j job, n, draw int) int {
		if 50*n/j.Keys%5 == 4 {
			return j.Keys + n
		}
		return draw
	}},
	// Each tenth of the trace has keys of its own.
	{"shifting", func(j job, n, draw int) int { return draw + 10*n/j.Keys*j.Keys }},
}

var (
	cacheOnTrace = probe{"Candy's cache", onCandy(replayOnCache)}
	otterOnTrace = probe{"otter", replayOnOtter}

	hitRatioProbes = []probe{cacheOnTrace, otterOnTrace, {"exact LRU", replayOnLRU}}
)

// measureHitRatios gives each cache the same traces.
func measureHitRatios(ctx context.Context, cfg config) (string, error) {
	jobOf := func(p probe, trace int) job {
		j := p.job(cfg, cfg.keys)
		j.Trace = trace
		return j
	}
	var jobs []job
	rows := [][]string{{"trace"}}
	for i, t := range traces {
		for _, p := range hitRatioProbes {
			jobs = append(jobs, jobOf(p, i))
		}
		rows[0] = append(rows[0], t.name)
	}
	all, err := takeReadings(ctx, cfg.runs, spawnAfresh, jobs...)
	if err != nil {
		return "", err
	}
	for _, p := range hitRatioProbes {
		row := []string{p.name}
		for i := range traces {
			row = append(row, fmt.Sprintf("%.2f%%", 100*stats.Median(samples(all[jobOf(p, i)], hitRatioOf))))
		}
		rows = append(rows, row)
	}
	title := fmt.Sprintf("Hit ratio of %d entries on %d Zipf(%v) requests, median of %d runs; otter is %s",
		cacheEntries(jobs[0]), cfg.keys, zipfExponent, cfg.runs, machine.ModuleVersion("github.com/maypok86/otter/v2"))
	return table.Format(title, rows...), nil
}

func cacheEntries(j job) int { return max(j.Keys/requestsPerEntry, 1) }

// replay makes each request of the job's trace, and counts the hits.
func replay(j job, request func(dataset.Pair) (hit bool, err error)) (reading, error) {
	zipf := rand.NewZipf(j.random(), zipfExponent, 1, uint64(j.Keys-1))
	hits := 0
	for n := range j.Keys {
		hit, err := request(j.Seed.Pair(traces[j.Trace].key(j, n, int(zipf.Uint64())), dataset.Inserted))
		if err != nil {
			return reading{}, err
		}
		if hit {
			hits++
		}
	}
	return reading{HitRatio: float64(hits) / float64(j.Keys)}, nil
}

func replayOnCache(ctx context.Context, db *candy.DB, j job) (reading, error) {
	c, err := openCache(db, cacheEntries(j))
	if err != nil {
		return reading{}, err
	}
	return replay(j, func(p dataset.Pair) (bool, error) {
		value, err := c.Get(ctx, p.Key)
		if !errors.Is(err, candy.ErrNotFound) {
			return true, expect(value, p.Value, err)
		}
		if err := c.Set(ctx, p.Key, p.Value); err != nil {
			return false, err
		}
		// A cache that outgrew its bound would win unfairly.
		held, err := c.Len(ctx)
		return false, expect(held, min(held, cacheEntries(j)), err)
	})
}

// replayOnOtter has otter do its upkeep within each call, so that it drops no read and keeps its bound.
func replayOnOtter(_ context.Context, j job) (reading, error) {
	c, err := otter.New(&otter.Options[payload, payload]{MaximumSize: cacheEntries(j), Executor: func(upkeep func()) { upkeep() }})
	if err != nil {
		return reading{}, err
	}
	return replay(j, func(p dataset.Pair) (bool, error) {
		defer c.CleanUp()
		if value, hit := c.GetIfPresent(p.Key); hit {
			return true, expect(value, p.Value, nil)
		}
		c.Set(p.Key, p.Value)
		return false, expect(c.EstimatedSize(), min(c.EstimatedSize(), cacheEntries(j)), nil)
	})
}

func replayOnLRU(_ context.Context, j job) (reading, error) {
	cache := lru{capacity: cacheEntries(j), places: map[payload]*list.Element{}}
	return replay(j, func(p dataset.Pair) (bool, error) { return cache.use(p.Key), nil })
}

// An lru holds the keys that were used last.
type lru struct {
	capacity int
	order    list.List // newest first
	places   map[payload]*list.Element
}

func (c *lru) use(key payload) (hit bool) {
	if place, ok := c.places[key]; ok {
		c.order.MoveToFront(place)
		return true
	}
	c.places[key] = c.order.PushFront(key)
	if c.order.Len() > c.capacity {
		delete(c.places, c.order.Remove(c.order.Back()).(payload))
	}
	return false
}
