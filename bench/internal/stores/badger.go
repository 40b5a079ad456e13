package stores

import (
	"errors"
	"math"
	"sync/atomic"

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
	lastCommit atomic.Uint64
}

// newest is the timestamp at which a read sees every commit.
const newest = math.MaxUint64

func openBadger(dir string, _ Options) (Store, error) {
	db, err := badger.OpenManaged(badger.DefaultOptions(dir).
		WithMemTableSize(8 << 20). // a shallow skiplist speeds reads and writes alike
		WithDetectConflicts(false).
		WithMetricsEnabled(false).
		WithCompression(options.None).
		WithBlockCacheSize(0).
		WithLoggingLevel(badger.ERROR))
	if err != nil {
		return nil, err
	}
	db.SetDiscardTs(newest) // Otherwise compaction would carry every old version along.
	s := &badgerStore{db: db}
	s.lastCommit.Store(db.MaxVersion())
	return s, nil
}

func (s *badgerStore) Set(key, value []byte) error {
	return s.update(func(txn *badger.Txn) error { return txn.Set(key, value) })
}

func (s *badgerStore) setBatch(entries []Entry) error {
	batch := s.db.NewWriteBatchAt(s.lastCommit.Add(1))
	return errors.Join(setEach(entries, batch.Set), batch.Flush())
}

func (s *badgerStore) Delete(key []byte) error {
	return s.update(func(txn *badger.Txn) error { return txn.Delete(key) })
}

func (s *badgerStore) update(write func(*badger.Txn) error) error {
	txn := s.db.NewTransactionAt(newest, true)
	defer txn.Discard()
	if err := write(txn); err != nil {
		return err
	}
	return txn.CommitAt(s.lastCommit.Add(1), nil)
}

func (s *badgerStore) Get(buf, key []byte) ([]byte, bool, error) {
	txn := s.db.NewTransactionAt(newest, false)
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
	txn := s.db.NewTransactionAt(newest, false)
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
