package stores

import (
	"errors"

	"github.com/akrylysov/pogreb"
)

var pogrebPeer = Contender{
	Name:     "pogreb",
	Module:   "github.com/akrylysov/pogreb",
	Settings: "default options: mapped reads, no sync, no compaction",
	Kill:     "every write that returned; the next open rebuilds the whole index",
	PowerCut: "no write for certain, as nothing is synced",
	Open: func(dir string, _ Options) (Store, error) {
		db, err := pogreb.Open(dir, nil)
		return pogrebStore{db}, err
	},
}

type pogrebStore struct{ db *pogreb.DB }

func (s pogrebStore) Set(key, value []byte) error { return s.db.Put(key, value) }
func (s pogrebStore) Delete(key []byte) error     { return s.db.Delete(key) }
func (s pogrebStore) Close() error                { return s.db.Close() }

func (s pogrebStore) Get(_, key []byte) ([]byte, bool, error) {
	value, err := s.db.Get(key)
	return value, value != nil, err
}

func (s pogrebStore) Each(visit func(key, value []byte)) error {
	items := s.db.Items()
	for {
		key, value, err := items.Next()
		if errors.Is(err, pogreb.ErrIterationDone) {
			return nil
		}
		if err != nil {
			return err
		}
		visit(key, value)
	}
}
