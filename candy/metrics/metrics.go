// Package metrics gives a store's figures to Prometheus.
//
//	prometheus.MustRegister(metrics.NewCollector(db))
//
// docs/operations.md lists the series, and suggests alerts.
package metrics

import (
	"context"
	"errors"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/internal/backend"
)

// maxNames is how many queues, and how many caches, get series of their own.
const maxNames = 200

// scrapeTimeout is Prometheus's own default.
const scrapeTimeout = 10 * time.Second

// NewCollector returns a collector of the store's sizes and counters, of each queue's depth, oldest
// age and outcomes, and of each cache's hits and evictions. All names start with candy_.
//
// It reads the store at each scrape, and costs nothing between them. Only the first 200 queues
// and 200 caches by name get series, and repos and lists are only counted. What cannot be read is
// left out and counted in candy_scrape_errors, so the rest of the scrape goes on.
//
// For several stores in one registry, tell them apart with [prometheus.WrapRegistererWith].
func NewCollector(db *candy.DB) prometheus.Collector {
	return collector{backend.Held[backend.Store](db)}
}

type collector struct{ store backend.Store }

func (collector) Describe(out chan<- *prometheus.Desc) {
	for _, s := range allSeries {
		out <- s.desc
	}
}

func (c collector) Collect(out chan<- prometheus.Metric) {
	ctx, cancel := context.WithTimeout(context.Background(), scrapeTimeout)
	defer cancel()
	s := scrape{c.store, out, 0}
	if c.store == nil {
		s.failures++
	} else {
		s.note(s.all(ctx))
	}
	s.add(scrapeErrors, s.failures)
}

type scrape struct {
	store    backend.Store
	out      chan<- prometheus.Metric
	failures int64
}

func (s *scrape) add(to series, value int64, labels ...string) {
	s.addFloat(to, float64(value), labels...)
}

func (s *scrape) addFloat(to series, value float64, labels ...string) {
	s.out <- prometheus.MustNewConstMetric(to.desc, to.kind, value, labels...)
}

// note lets a structure pass that was dropped during the scrape.
func (s *scrape) note(err error) {
	if err != nil && !errors.Is(err, candy.ErrNotFound) && !errors.Is(err, candy.ErrConflict) {
		s.failures++
		s.store.Logger().Warn("cannot collect a metric", "error", err)
	}
}

func (s *scrape) all(ctx context.Context) error {
	groups, err := s.store.Catalog(nil).Census(ctx, maxNames)
	if err != nil {
		return err
	}
	s.figures(s.store.Stats())
	counts := map[string]int{backend.MapKind: 0, backend.QueueKind: 0, backend.ListKind: 0, backend.CacheKind: 0}
	for _, g := range groups {
		if _, isKnown := counts[g.Kind]; isKnown {
			counts[g.Kind] = g.Count
		}
		for i := 0; i < len(g.Names) && (g.Kind == backend.QueueKind || g.Kind == backend.CacheKind); i++ {
			s.note(s.structure(ctx, g.Names[i]))
		}
	}
	for kind, n := range counts {
		s.add(structures, int64(n), kind)
	}
	return nil
}

func (s *scrape) figures(stats backend.Stats) {
	for to, value := range map[series]int64{
		keys: stats.Keys, dataFiles: stats.DataFiles, dataBytes: stats.DataBytes, wasteBytes: stats.WasteBytes, indexBytes: stats.IndexBytes,
		hits: stats.Hits, misses: stats.Misses, syncs: stats.Syncs, checkpoints: stats.Checkpoints, compactions: stats.Compactions,
		writtenBytes: stats.WrittenBytes, compactedBytes: stats.CompactedBytes, backgroundErrors: stats.BackgroundErrors,
	} {
		s.add(to, value)
	}
}

func (s *scrape) structure(ctx context.Context, name string) error {
	found, err := s.store.Catalog(nil).FindExactly(ctx, name)
	if !utf8.ValidString(name) || strings.HasPrefix(name, `"`) { // A label must be UTF-8, and no two may be alike.
		name = strconv.Quote(name)
	}
	switch found := found.(type) {
	case backend.Queue:
		return s.queue(ctx, found, name)
	case backend.Cache:
		return s.cache(ctx, found, name)
	}
	return err
}

func (s *scrape) queue(ctx context.Context, q backend.Queue, name string) error {
	status, err := q.Status(ctx)
	if err != nil {
		return err
	}
	for _, state := range backend.States {
		s.add(queueItems, int64(status.In(state)), name, strings.ReplaceAll(string(state), "-", "_"))
	}
	for event, n := range status.Events {
		s.add(queueEvents, n, name, backend.EventNames[event])
	}
	var paused int64
	if status.IsPaused {
		paused = 1
	}
	s.add(queuePaused, paused, name)
	s.addFloat(queueAge, status.OldestAge.Seconds(), name)
	return nil
}

func (s *scrape) cache(ctx context.Context, c backend.Cache, name string) error {
	entries, err := c.Len(ctx)
	if err != nil {
		return err
	}
	stats := c.Stats()
	for to, value := range map[series]int64{
		cacheEntries: int64(entries), cacheBytes: stats.Bytes, cacheHits: stats.Hits, cacheMisses: stats.Misses, cacheEvictions: stats.Evictions,
	} {
		s.add(to, value, name)
	}
	return nil
}
