package backend

import (
	"context"
	"fmt"
	"iter"
	"time"

	"github.com/candystore/candystore/internal/errs"
)

// Cache is a map with expiry and eviction. A TTL counts from now on the back end's
// clock, and zero means for ever. An expiry is in Unix nanoseconds, or zero.
type Cache interface {
	Structure
	// Get appends a key's value to dst, and counts a hit or a miss.
	Get(ctx context.Context, dst, key []byte) (value []byte, expires int64, err error)
	// Set stores an entry, and evicts others as the bounds demand.
	Set(ctx context.Context, key, value []byte, ttl time.Duration, bounds Bounds) error
	// SetUntil is Set for an entry that is copied. It keeps its expiry, and evicts nothing.
	SetUntil(ctx context.Context, e Entry) error
	// Touch gives an entry a new TTL, or gives ErrNotFound.
	Touch(ctx context.Context, key []byte, ttl time.Duration) error
	// Delete removes an entry if it exists.
	Delete(ctx context.Context, key []byte) error
	// Trim brings the cache within bounds that are lower than those it was filled under.
	Trim(ctx context.Context, bounds Bounds) error
	// All yields the entries that have not expired.
	All(ctx context.Context) iter.Seq2[Entry, error]
	// Stats returns the counters that all handles share, and the bytes that are committed.
	Stats() CacheStats
	// BeginLoad starts watching a key, and does not wait. It is not for transactions. A key may
	// have several loads: the Set of one overtakes those that began before it.
	BeginLoad(key string) Load
}

// Load keeps a value that was slow to compute from replacing a newer one.
type Load interface {
	// Current returns what the key holds. Any write that it does not show overtakes the load.
	Current(ctx context.Context) (Value, error)
	// IsOvertaken reports whether a Set, Delete or Clear is known to have come since BeginLoad.
	IsOvertaken() bool
	// Set is as on Cache, but does nothing if the load is overtaken.
	Set(ctx context.Context, value []byte, ttl time.Duration, bounds Bounds) error
	End()
}

// Bounds limits a cache. Zero means no limit.
type Bounds struct{ Entries, Bytes int64 }

// Admit reports whether an entry would fit if it were the only one.
func (b Bounds) Admit(key, value []byte) bool {
	return b.Bytes == 0 || int64(len(key)+len(value)) <= b.Bytes
}

// Check gives ErrTooLarge for an entry that is beyond the bounds or the store's limits.
func (b Bounds) Check(key, value []byte) error {
	if err := CheckSizes(key, value); err != nil || b.Admit(key, value) {
		return err
	}
	return fmt.Errorf("entry %w: %d bytes, and MaxBytes is %d", errs.ErrTooLarge, len(key)+len(value), b.Bytes)
}

// CacheStats is a part of cache.Stats.
type CacheStats struct{ Hits, Misses, Evictions, Bytes int64 }
