package main

import (
	"container/list"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"

	"github.com/candystore/candystore/bench/internal/dataset"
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

var (
	cacheOnZipf = probe{"Candy's cache", onCandy(replayOnCache)}
	lruOnZipf   = probe{"exact LRU", replayOnLRU}

	hitRatioProbes = []probe{cacheOnZipf, lruOnZipf}
)

// measureHitRatios gives Candy's cache and an exact LRU the same trace.
func measureHitRatios(ctx context.Context, cfg config) (string, error) {
	ours, theirs := cacheOnZipf.job(cfg, cfg.keys), lruOnZipf.job(cfg, cfg.keys)
	all, err := takeReadings(ctx, cfg.runs, spawnAfresh, ours, theirs)
	if err != nil {
		return "", err
	}
	row := func(j job) []string {
		return []string{j.Probe, fmt.Sprintf("%.2f%%", 100*stats.Median(samples(all[j], hitRatioOf)))}
	}
	title := fmt.Sprintf("Hit ratio of %d entries on %d Zipf(%v) requests, median of %d runs",
		cacheEntries(ours), cfg.keys, zipfExponent, cfg.runs)
	return table.Format(title, row(ours), row(theirs)), nil
}

func cacheEntries(j job) int { return max(j.Keys/requestsPerEntry, 1) }

// replay makes each request of the job's trace, and counts the hits.
func replay(j job, request func(dataset.Pair) (hit bool, err error)) (reading, error) {
	zipf := rand.NewZipf(j.random(), zipfExponent, 1, uint64(j.Keys-1))
	hits := 0
	for range j.Keys {
		hit, err := request(j.Seed.Pair(int(zipf.Uint64()), dataset.Inserted))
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
