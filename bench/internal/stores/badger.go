package stores

import (
	"errors"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"
)

var badgerPeer = Contender{
	Name:     "badger",
	Module:   "github.com/dgraph-io/badger/v4",
	Settings: "no sync, managed timestamps, no conflict detection, no metrics, no compression or block cache, 8 MiB memtables",
	Kill:     "every write that returned",
	PowerCut: "every write up to the last memtable flush",
	Open:     openBadger,
}

// badgerStore numbers its own commits, which spares every transaction the
// messages to the goroutines that otherwise track Badger's timestamps.
type badgerStore struct {
	db         *badger.DB
	lastCommit uint64
}

func openBadger(dir string) (Store, error) {
	db, err := badger.OpenManaged(badger.DefaultOptions(dir).
		WithMemTableSize(8 << 20). // a shallow skiplist speeds reads and writes alike
		WithDetectConflicts(false).
		WithMetricsEnabled(false).
		WithCompression(options.None).
		WithBlockCacheSize(0).
		WithLoggingLevel(badger.ERROR))
	return &badgerStore{db: db}, err
}

func (s *badgerStore) Set(key, value []byte) error {
	return s.update(func(txn *badger.Txn) error { return txn.Set(key, value) })
}

func (s *badgerStore) Delete(key []byte) error {
	return s.update(func(txn *badger.Txn) error { return txn.Delete(key) })
}

func (s *badgerStore) update(write func(*badger.Txn) error) error {
	txn := s.db.NewTransactionAt(s.lastCommit, true)
	defer txn.Discard()
	if err := write(txn); err != nil {
		return err
	}
	s.lastCommit++
	return txn.CommitAt(s.lastCommit, nil)
}

func (s *badgerStore) Get(buf, key []byte) ([]byte, bool, error) {
	txn := s.db.NewTransactionAt(s.lastCommit, false)
	defer txn.Discard()
	item, err := txn.Get(key)
	if errors.Is(err, badger.ErrKeyNotFound) {
		return nil, false, nil
	}
	if err != nil {
		return nil, false, err
	}
	value, err := item.ValueCopy(buf)
	return value, true, err
}

func (s *badgerStore) Each(visit func(key, value []byte)) error {
	txn := s.db.NewTransactionAt(s.lastCommit, false)
	defer txn.Discard()
	// Small values lie beside their keys, so prefetching them only adds work.
	it := txn.NewIterator(badger.IteratorOptions{PrefetchValues: false})
	defer it.Close()
	for it.Rewind(); it.Valid(); it.Next() {
		item := it.Item()
		err := item.Value(func(value []byte) error {
			visit(item.Key(), value)
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *badgerStore) Close() error { return s.db.Close() }
