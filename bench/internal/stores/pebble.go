package stores

import (
	"errors"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/bloom"
)

var pebblePeer = Contender{
	Name:     "pebble",
	Module:   "github.com/cockroachdb/pebble/v2",
	Settings: "NoSync, newest format, Bloom filters, no compression, 4 MiB memtables, 1 GiB block cache",
	Kill:     "all but the latest writes, which wait in a buffer inside the process",
	PowerCut: "every write up to the last memtable flush",
	Open:     openPebble,
}

type pebbleStore struct{ db *pebble.DB }

func openPebble(dir string) (Store, error) {
	opts := &pebble.Options{
		FormatMajorVersion: pebble.FormatNewest,
		MemTableSize:       4 << 20, // a larger one slows misses and iteration, and barely helps writes
		CacheSize:          1 << 30,
		Logger:             pebbleErrorLogger{pebble.DefaultLogger},
	}
	opts.ApplyCompressionSettings(func() pebble.DBCompressionSettings { return pebble.DBCompressionNone })
	for i := range opts.Levels {
		opts.Levels[i].FilterPolicy = bloom.FilterPolicy(10)
	}
	db, err := pebble.Open(dir, opts)
	return pebbleStore{db}, err
}

type pebbleErrorLogger struct{ pebble.Logger }

func (pebbleErrorLogger) Infof(string, ...any) {}

func (s pebbleStore) Set(key, value []byte) error { return s.db.Set(key, value, pebble.NoSync) }
func (s pebbleStore) Delete(key []byte) error     { return s.db.Delete(key, pebble.NoSync) }
func (s pebbleStore) Close() error                { return s.db.Close() }

func (s pebbleStore) Get(buf, key []byte) ([]byte, bool, error) {
	borrowed, loan, err := s.db.Get(key)
	if errors.Is(err, pebble.ErrNotFound) {
		return nil, false, nil
	}
	if err != nil {
		return nil, false, err
	}
	buf = append(buf, borrowed...)
	return buf, true, loan.Close()
}

func (s pebbleStore) Each(visit func(key, value []byte)) error {
	it, err := s.db.NewIter(nil)
	if err != nil {
		return err
	}
	for it.First(); it.Valid(); it.Next() {
		value, err := it.ValueAndErr()
		if err != nil {
			return errors.Join(err, it.Close())
		}
		visit(it.Key(), value)
	}
	return it.Close()
}
