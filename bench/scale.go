package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime"
	"runtime/metrics"
	"strings"
	"time"

	"github.com/candystore/candystore/bench/internal/dataset"
	"github.com/candystore/candystore/bench/internal/stats"
	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/repo"
)

const (
	repoEntries     = 100
	heapSampleEvery = 256 // inserts
	progressEvery   = 1_000_000
	mebibyte        = 1 << 20
)

// A largeStore holds many raw keys, and a small repo whose entries map each
// number below repoEntries to its square.
type largeStore struct {
	db      *candy.DB
	squares *repo.Repo[int, int]
	raw     dataset.Tally
}

// scale measures what a large store costs in memory, and what it costs a small
// repo to share it. Keys are made as they are needed, to keep them off the heap.
func scale(ctx context.Context, cfg config) (report string, err error) {
	heapBefore := liveHeap()
	var s largeStore
	if s.db, err = candy.Open(cfg.dir, nil); err != nil {
		return "", err
	}
	defer func() { err = errors.Join(err, s.db.Close()) }()
	if s.squares, err = repo.Open[int, int](s.db, "squares", nil); err != nil {
		return "", err
	}

	heapPeak, err := s.fill(ctx, cfg.keys, cfg.seed)
	if err != nil {
		return "", err
	}
	heapAfter := liveHeap()
	indexBytes := float64(s.db.Stats().IndexBytes)

	var repoTimes, wholeTimes []time.Duration
	for run := range cfg.runs {
		fmt.Fprintf(os.Stderr, "iterating, run %d of %d\n", run+1, cfg.runs)
		start := time.Now()
		if err := s.iterateRepo(ctx); err != nil {
			return "", err
		}
		repoTimes = append(repoTimes, time.Since(start))
		if err := s.iterateRaw(); err != nil {
			return "", err
		}
		wholeTimes = append(wholeTimes, time.Since(start))
	}
	repoTime, wholeTime := stats.Median(repoTimes), stats.Median(wholeTimes)

	var b strings.Builder
	fmt.Fprintf(&b, "%d random %d-byte keys and values, seed %d, default options; times are medians of %d runs\n\n",
		cfg.keys, dataset.Size, cfg.seed, cfg.runs)
	fmt.Fprintf(&b, "index                          %.1f bytes per key (%.1f MiB)\n", indexBytes/float64(cfg.keys), indexBytes/mebibyte)
	fmt.Fprintf(&b, "Go heap before opening         %.1f MiB\n", float64(heapBefore)/mebibyte)
	fmt.Fprintf(&b, "Go heap, peak while inserting  %.1f MiB\n", float64(heapPeak)/mebibyte)
	fmt.Fprintf(&b, "Go heap after GC               %.1f MiB\n", float64(heapAfter)/mebibyte)
	fmt.Fprintf(&b, "iterating everything           %v\n", wholeTime.Round(time.Microsecond))
	fmt.Fprintf(&b, "iterating a %d-entry repo     %v (%.3f%% of everything)\n",
		repoEntries, repoTime.Round(time.Microsecond), 100*float64(repoTime)/float64(wholeTime))
	return b.String(), nil
}

// fill inserts the raw keys and spreads the repo's entries evenly among them,
// so that the repo gains nothing from lying in one place in the log.
func (s *largeStore) fill(ctx context.Context, keys int, seed dataset.Seed) (heapPeak uint64, err error) {
	var pair dataset.Pair
	serial := 0
	for n := range repoEntries {
		if err := s.squares.Set(ctx, n, n*n); err != nil {
			return 0, err
		}
		for ; serial < (n+1)*keys/repoEntries; serial++ {
			pair = seed.Pair(serial, dataset.Inserted)
			if err := s.db.Set(pair.Key[:], pair.Value[:]); err != nil {
				return 0, err
			}
			s.raw.Add(pair.Key[:], pair.Value[:])
			if serial%heapSampleEvery == 0 {
				heapPeak = max(heapPeak, heapInUse())
			}
			if done := serial + 1; done%progressEvery == 0 {
				fmt.Fprintf(os.Stderr, "inserted %d of %d keys\n", done, keys)
			}
		}
	}
	return max(heapPeak, heapInUse()), nil
}

func (s *largeStore) iterateRepo(ctx context.Context) error {
	var seen [repoEntries]bool
	count := 0
	for entry, err := range s.squares.All(ctx) {
		if err != nil {
			return err
		}
		n := entry.Key
		if n < 0 || n >= repoEntries || seen[n] || entry.Value != n*n {
			return fmt.Errorf("%w: the repo yielded %+v", errWrongAnswer, entry)
		}
		seen[n] = true
		count++
	}
	if count != repoEntries {
		return fmt.Errorf("%w: the repo yielded %d entries, want %d", errWrongAnswer, count, repoEntries)
	}
	return nil
}

func (s *largeStore) iterateRaw() error {
	var seen dataset.Tally
	for entry, err := range s.db.All() {
		if err != nil {
			return err
		}
		seen.Add(entry.Key, entry.Value)
	}
	return checkTally(seen, s.raw)
}

// heapSample is reused so that watching the heap does not grow it.
var heapSample = []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}}

// heapInUse returns the bytes in heap objects, uncollected garbage included.
func heapInUse() uint64 {
	metrics.Read(heapSample)
	return heapSample[0].Value.Uint64()
}

func liveHeap() uint64 {
	runtime.GC()
	return heapInUse()
}
