package stores

import (
	"sync"

	"github.com/candystore/candystore/bench/internal/dataset"
)

// FlatMap is the hardest yardstick. It takes only keys and values of the dataset's size.
var FlatMap = Contender{
	Name:     "flatmap",
	Settings: "a map[[16]byte][16]byte behind an RWMutex, not presized; it allocates nothing for a key or a value",
	Kill:     "nothing",
	PowerCut: "nothing",
	Open: func(string, Options) (Store, error) {
		return &flatStore{pairs: map[flat]flat{}}, nil
	},
}

type flat = [dataset.Size]byte

type flatStore struct {
	mu    sync.RWMutex
	pairs map[flat]flat
}

func (s *flatStore) Set(key, value []byte) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.pairs[flat(key)] = flat(value)
	return nil
}

func (s *flatStore) Get(buf, key []byte) ([]byte, bool, error) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	value, found := s.pairs[flat(key)]
	if !found {
		return nil, false, nil
	}
	return append(buf, value[:]...), true, nil
}

func (s *flatStore) Delete(key []byte) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.pairs, flat(key))
	return nil
}

func (s *flatStore) Each(visit func(key, value []byte)) error {
	s.mu.RLock()
	defer s.mu.RUnlock()
	var p dataset.Pair
	for p.Key, p.Value = range s.pairs {
		visit(p.Key[:], p.Value[:])
	}
	return nil
}

func (s *flatStore) Close() error { return nil }
