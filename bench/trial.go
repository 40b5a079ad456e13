package main

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"

	"github.com/candystore/candystore/bench/internal/dataset"
	"github.com/candystore/candystore/bench/internal/stores"
)

var errWrongAnswer = errors.New("wrong answer")

// A phase is one row of the report: one operation, done once for each key.
type phase struct {
	name     string
	version  dataset.Version // of the values it writes or expects
	unstored bool            // it uses keys that no phase stores
	timed    operation
	verify   operation // untimed, to see that writes took effect
}

// A batch is the work of one phase, made ready before the clock starts.
type batch struct {
	pairs []dataset.Pair
	tally dataset.Tally // of pairs
	seed  dataset.Seed
}

// An operation goes through a batch and checks each answer of the store.
type operation func(stores.Store, batch) error

// phases run in this order on one store, each on what the last one left.
var phases = []phase{
	{name: "insert", version: dataset.Inserted, timed: setAll},
	{name: "hit", version: dataset.Inserted, timed: findAll},
	{name: "chained hit", version: dataset.Inserted, timed: followChain},
	{name: "miss", version: dataset.Inserted, timed: findNone, unstored: true},
	{name: "update", version: dataset.Updated, timed: setAll, verify: findAll},
	{name: "iterate", version: dataset.Updated, timed: iterate},
	{name: "delete", version: dataset.Updated, timed: deleteAll, verify: findNone},
}

var trialProbe = probe{"trial", onStore(func(store stores.Store, j job) (figures, error) {
	return runTrial(store, j.Keys, j.Seed)
})}

func phaseNames() (names []string) {
	for _, p := range phases {
		names = append(names, p.name)
	}
	return names
}

// runTrial takes an empty store through all phases.
func runTrial(store stores.Store, keys int, seed dataset.Seed) (figures, error) {
	costs := figures{}
	pairs := make([]dataset.Pair, keys)
	order := rand.New(rand.NewPCG(uint64(seed), 0))
	for _, p := range phases {
		c, err := p.measure(store, p.layOut(pairs, seed, order))
		if err != nil {
			return nil, fmt.Errorf("%s: %w", p.name, err)
		}
		costs.setCost(p.name, c)
	}
	return costs, nil
}

// layOut fills pairs with the phase's work in a new random order. The timed
// loop then reads memory straight through, and the cache misses are the store's.
func (p phase) layOut(pairs []dataset.Pair, seed dataset.Seed, order *rand.Rand) batch {
	b := batch{pairs: pairs, seed: seed}
	first := 0
	if p.unstored {
		first = len(pairs)
	}
	for i := range pairs {
		pairs[i] = seed.Pair(first+i, p.version)
		b.tally.Add(pairs[i].Key[:], pairs[i].Value[:])
	}
	order.Shuffle(len(pairs), func(i, j int) { pairs[i], pairs[j] = pairs[j], pairs[i] })
	return b
}

func (p phase) measure(store stores.Store, b batch) (cost, error) {
	c, err := costOf(len(b.pairs), func() error { return p.timed(store, b) })
	if err == nil && p.verify != nil {
		err = p.verify(store, b)
	}
	return c, err
}

func setAll(store stores.Store, b batch) error {
	for i := range b.pairs {
		if err := store.Set(b.pairs[i].Key[:], b.pairs[i].Value[:]); err != nil {
			return err
		}
	}
	return nil
}

func deleteAll(store stores.Store, b batch) error {
	for i := range b.pairs {
		if err := store.Delete(b.pairs[i].Key[:]); err != nil {
			return err
		}
	}
	return nil
}

func findAll(store stores.Store, b batch) error {
	buf := make([]byte, 0, dataset.Size)
	for i := range b.pairs {
		want := &b.pairs[i]
		value, found, err := store.Get(buf, want.Key[:])
		switch {
		case err != nil:
			return err
		case !found:
			return fmt.Errorf("%w: key %x is missing", errWrongAnswer, want.Key)
		case !bytes.Equal(value, want.Value[:]):
			return fmt.Errorf("%w: key %x has value %x, want %x", errWrongAnswer, want.Key, value, want.Value)
		}
	}
	return nil
}

// followChain takes each value as the next key, so that no lookup can begin before the last has
// ended. A wrong value leads to a missing key, or to the wrong end.
func followChain(store stores.Store, b batch) error {
	first, end := b.seed.Pair(0, dataset.Inserted).Key, b.seed.Pair(len(b.pairs), dataset.Inserted).Key
	key, spare := first[:], make([]byte, dataset.Size)
	for range b.pairs {
		value, found, err := store.Get(spare[:0], key)
		if err != nil {
			return err
		}
		if !found {
			return fmt.Errorf("%w: key %x is missing", errWrongAnswer, key)
		}
		key, spare = value, key
	}
	if !bytes.Equal(key, end[:]) {
		return fmt.Errorf("%w: the chain ends at %x, want %x", errWrongAnswer, key, end)
	}
	return nil
}

func findNone(store stores.Store, b batch) error {
	buf := make([]byte, 0, dataset.Size)
	for i := range b.pairs {
		_, found, err := store.Get(buf, b.pairs[i].Key[:])
		switch {
		case err != nil:
			return err
		case found:
			return fmt.Errorf("%w: key %x should be absent", errWrongAnswer, b.pairs[i].Key)
		}
	}
	return nil
}

func iterate(store stores.Store, b batch) error {
	var seen dataset.Tally
	if err := store.Each(seen.Add); err != nil {
		return err
	}
	return checkTally(seen, b.tally)
}

func checkTally(seen, want dataset.Tally) error {
	if seen != want {
		return fmt.Errorf("%w: iteration saw %+v, want %+v", errWrongAnswer, seen, want)
	}
	return nil
}
