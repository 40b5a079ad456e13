package stores

import (
	"bytes"
	"sync"
)

// Map is a yardstick that persists nothing, and takes keys and values of any size.
var Map = Contender{
	Name:     "map",
	Settings: "a map[string][]byte behind an RWMutex, not presized; it copies keys and values in, and values out",
	Kill:     "nothing",
	PowerCut: "nothing",
	Open: func(string, Options) (Store, error) {
		return &mapStore{pairs: map[string][]byte{}}, nil
	},
}

type mapStore struct {
	mu    sync.RWMutex
	pairs map[string][]byte
}

func (s *mapStore) Set(key, value []byte) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.pairs[string(key)] = bytes.Clone(value)
	return nil
}

func (s *mapStore) Get(buf, key []byte) ([]byte, bool, error) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	value, found := s.pairs[string(key)]
	return append(buf, value...), found, nil
}

func (s *mapStore) Delete(key []byte) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.pairs, string(key))
	return nil
}

func (s *mapStore) Each(visit func(key, value []byte)) error {
	s.mu.RLock()
	defer s.mu.RUnlock()
	var keyBuf []byte
	for key, value := range s.pairs {
		keyBuf = append(keyBuf[:0], key...)
		visit(keyBuf, value)
	}
	return nil
}

func (s *mapStore) Close() error { return nil }
