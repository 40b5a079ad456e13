package engine

import (
	"sync/atomic"
	"unsafe"
)

// Stats mirrors candy.Stats, where the fields are documented.
type Stats struct {
	Keys, Rows, DataFiles             int64
	DataBytes, WasteBytes, IndexBytes int64
	ReplayedRecords                   int64

	Hits, Misses, Collisions, Splits int64
	Syncs, Checkpoints, Compactions  int64
	WrittenBytes, CompactedBytes     int64
	BackgroundErrors                 int64
}

const stripeBits = 6

type counters struct {
	replayed                 int64
	collisions, failures     atomic.Int64
	checkpoints, compactions atomic.Int64
	compacted                atomic.Int64

	lookups [1 << stripeBits]struct {
		_            [112]byte // Keeps each stripe on cache lines of its own.
		hits, misses atomic.Int64
	}
}

// Stripe returns a number below 1<<bits that mostly differs between goroutines,
// by the address of their stacks. Counters that are split by it let readers on
// different cores write different cache lines.
func Stripe(bits uint) uint64 {
	return uint64(uintptr(unsafe.Pointer(&bits))) >> 11 * 0x9e3779b97f4a7c15 >> (64 - bits)
}

func (c *counters) countLookup(hit bool) {
	stripe := &c.lookups[Stripe(stripeBits)]
	if hit {
		stripe.hits.Add(1)
	} else {
		stripe.misses.Add(1)
	}
}

// Stats returns the current figures. After Close only the counters are set.
func (s *Store) Stats() Stats {
	c := &s.counters
	stats := Stats{
		ReplayedRecords: c.replayed, Collisions: c.collisions.Load(), BackgroundErrors: c.failures.Load(),
		Syncs: s.log.Syncs(), Checkpoints: c.checkpoints.Load(),
		Compactions: c.compactions.Load(), CompactedBytes: c.compacted.Load(),
	}
	for i := range c.lookups {
		stats.Hits += c.lookups[i].hits.Load()
		stats.Misses += c.lookups[i].misses.Load()
	}
	_ = s.locked(func() error {
		x := s.index.Load()
		rows := x.Stats()
		stats.Keys = rows.Slots - int64(x.Len(catalogNamespace)+x.Len(noteNamespace)+x.Len(counterNamespace))
		stats.Rows, stats.IndexBytes, stats.Splits = rows.Rows, rows.Bytes, rows.Splits
		stats.DataFiles, stats.DataBytes = int64(len(s.log.Files())), s.log.Bytes()
		stats.WrittenBytes = s.log.Appended()
		for _, file := range s.log.Files() {
			stats.WasteBytes += file.Usage().Waste()
		}
		return nil
	})
	return stats
}
