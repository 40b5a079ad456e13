package engine

import (
	"slices"

	"github.com/candystore/candystore/internal/engine/datalog"
)

const (
	// lookupsAtOnce is how many cache misses GetMany keeps in flight.
	lookupsAtOnce = 32
	// unlockedTries is how often GetMany yields to commits before it holds them up.
	unlockedTries = 3
)

// GetMany returns the value of each key. They never show part of a commit.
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
	r := reader{store: s, index: s.index.Load()}
	for range unlockedTries {
		undisturbed := false
		err := r.retry(func() error {
			before := r.index.Stamp(namespace)
			err := r.getAll(namespace, keys, values)
			undisturbed = before.Stable() && before == r.index.Stamp(namespace)
			return err
		})
		if err != nil || undisturbed {
			return values, err
		}
	}
	return values, s.locked(func() error {
		r.index = s.index.Load()
		defer r.Close()
		return r.getAll(namespace, keys, values)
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
