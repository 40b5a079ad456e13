package metrics

import (
	"strings"

	"github.com/prometheus/client_golang/prometheus"
)

type series struct {
	desc *prometheus.Desc
	kind prometheus.ValueType
}

var allSeries []series

// declare makes a counter of a name that ends in _total, and a gauge of any other.
func declare(name, help string, labels ...string) series {
	s := series{prometheus.NewDesc("candy_"+name, help, labels, nil), prometheus.GaugeValue}
	if strings.HasSuffix(name, "_total") {
		s.kind = prometheus.CounterValue
	}
	allSeries = append(allSeries, s)
	return s
}

// Dashboards depend on these names, so none may change.
var (
	scrapeErrors = declare("scrape_errors", "Parts of the store that this scrape could not read.")
	structures   = declare("structures", "Named structures, by kind.", "kind")

	keys             = declare("keys", "Keys in the store, including those that structures keep for themselves.")
	dataFiles        = declare("data_files", "Data files of the store.")
	dataBytes        = declare("data_bytes", "Size of the data files.")
	wasteBytes       = declare("waste_bytes", "Part of the data files that compaction could reclaim.")
	indexBytes       = declare("index_bytes", "Size of the hash index.")
	hits             = declare("lookup_hits_total", "Lookups that found their key.")
	misses           = declare("lookup_misses_total", "Lookups that did not find their key.")
	syncs            = declare("syncs_total", "Syncs of the log.")
	checkpoints      = declare("checkpoints_total", "Checkpoints that saved the index.")
	compactions      = declare("compactions_total", "Data files that compaction has reclaimed.")
	writtenBytes     = declare("written_bytes_total", "Bytes appended to the log.")
	compactedBytes   = declare("compacted_bytes_total", "Bytes that compaction has moved.")
	backgroundErrors = declare("background_errors_total", "Failures of background work.")

	queueItems  = declare("queue_items", "Items of a queue, by state.", "queue", "state")
	queueAge    = declare("queue_oldest_age_seconds", "How long the oldest ready item of a queue has been ready.", "queue")
	queuePaused = declare("queue_paused", "Whether a queue is paused.", "queue")
	queueEvents = declare("queue_events_total", "Pushes, and outcomes of items and their attempts.", "queue", "event")

	cacheEntries   = declare("cache_entries", "Entries of a cache.", "cache")
	cacheBytes     = declare("cache_bytes", "Size of a cache's keys and values.", "cache")
	cacheHits      = declare("cache_hits_total", "Reads of a cache that found their key.", "cache")
	cacheMisses    = declare("cache_misses_total", "Reads of a cache that did not find their key.", "cache")
	cacheEvictions = declare("cache_evictions_total", "Entries evicted to keep a cache within its bounds.", "cache")
)
