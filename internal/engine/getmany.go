package engine

import (
	"slices"

	"github.com/candystore/candystore/internal/engine/datalog"
)

// lookupsAtOnce is how many cache misses GetMany keeps in flight.
const lookupsAtOnce = 32

// GetMany returns the value of each key. They are all of one moment.
func (sp *Space) GetMany(keys [][]byte) ([]Value, error) {
	values, err := sp.getMany(keys)
	if err != nil {
		return nil, sp.Wrap(err)
	}
	for _, v := range values {
		sp.store.counters.countLookup(v.Present)
	}
	return values, nil
}

func (sp *Space) getMany(keys [][]byte) ([]Value, error) {
	s := sp.store
	namespace, err := sp.namespace()
	if err != nil {
		return nil, err
	}
	for _, key := range keys {
		if err := CheckSizes(key, nil); err != nil {
			return nil, err
		}
	}
	values := make([]Value, len(keys))
	r := s.newReader()
	read := func() error { return r.getAll(namespace, keys, values) }
	before := s.changes.of(namespace).Load()
	if err := r.retry(read); err != nil || s.changes.of(namespace).Load() == before {
		return values, err
	}
	// A writer got in between. The records are in the caches now, so reading them
	// again holds the lock only briefly.
	return values, s.locked(func() error {
		r.index = s.index.Load()
		return r.retry(read)
	})
}

// getAll looks keys up in three sweeps, each of which asks for the memory that
// the next one needs.
func (r *reader) getAll(namespace uint32, keys [][]byte, values []Value) error {
	var arena arena
	var room [lookupsAtOnce]target
	for chunk := range slices.Chunk(keys, lookupsAtOnce) {
		targets := room[:len(chunk)]
		for i, key := range chunk {
			targets[i] = *r.store.target(namespace, key)
			r.index.Prefetch(namespace, targets[i].hash)
		}
		for i := range targets {
			var first [1]datalog.Location
			if n, ok := r.index.Lookup(namespace, targets[i].hash, first[:]); ok && n == 1 {
				r.store.log.Prefetch(first[0])
			}
		}
		for i := range targets {
			at, err := r.find(&targets[i], wholeRecord)
			if err != nil {
				return err
			}
			if values[i] = (Value{}); at != 0 {
				values[i] = Some(arena.keep(r.Record.Value))
			}
		}
		values = values[len(chunk):]
	}
	return nil
}
