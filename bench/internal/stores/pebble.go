package stores

import (
	"cmp"
	"errors"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/bloom"
)

var pebblePeer = Contender{
	Name:     "pebble",
	Module:   "github.com/cockroachdb/pebble/v2",
	Settings: "NoSync, newest format, Bloom filters, no compression, 4 MiB memtables, 2 GiB block cache",
	Kill:     "all but the latest writes, which wait in a buffer inside the process",
	PowerCut: "every write up to the last memtable flush",
	Open:     openPebble,
}

type pebbleStore struct {
	db    *pebble.DB
	write *pebble.WriteOptions
}

func openPebble(dir string, asked Options) (Store, error) {
	opts := &pebble.Options{
		FormatMajorVersion: pebble.FormatNewest,
		MemTableSize:       cmp.Or(asked.Memtable, 4<<20), // a larger one slows misses and iteration, and barely helps short writes
		CacheSize:          cmp.Or(asked.Memory, 2<<30),
		Logger:             pebbleErrorLogger{pebble.DefaultLogger},
	}
	opts.ApplyCompressionSettings(func() pebble.DBCompressionSettings { return pebble.DBCompressionNone })
	for i := range opts.Levels {
		opts.Levels[i].FilterPolicy = bloom.FilterPolicy(10)
	}
	db, err := pebble.Open(dir, opts)
	return pebbleStore{db, &pebble.WriteOptions{Sync: asked.Sync}}, err
}

type pebbleErrorLogger struct{ pebble.Logger }

func (pebbleErrorLogger) Infof(string, ...any) {}

func (s pebbleStore) Set(key, value []byte) error { return s.db.Set(key, value, s.write) }
func (s pebbleStore) Delete(key []byte) error     { return s.db.Delete(key, s.write) }
func (s pebbleStore) Close() error                { return s.db.Close() }

func (s pebbleStore) setBatch(entries []Entry) error {
	batch := s.db.NewBatch()
	err := setEach(entries, func(key, value []byte) error { return batch.Set(key, value, nil) })
	if err == nil {
		err = batch.Commit(s.write)
	}
	return errors.Join(err, batch.Close())
}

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
