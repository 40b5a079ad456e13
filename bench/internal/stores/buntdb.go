package stores

import (
	"errors"
	"path/filepath"

	"github.com/tidwall/buntdb"
)

var buntdbPeer = Contender{
	Name:     "buntdb",
	Module:   "github.com/tidwall/buntdb",
	Settings: "SyncPolicy Never, no shrinking of the log; it holds every key and value on the Go heap",
	Kill:     "every write that returned; every open reads the whole log",
	PowerCut: "no write for certain, as nothing is synced; the log has no checksums",
	Open:     openBuntdb,
}

type buntdbStore struct{ db *buntdb.DB }

func openBuntdb(dir string, _ Options) (Store, error) {
	db, err := buntdb.Open(filepath.Join(dir, "bunt.db"))
	if err != nil {
		return nil, err
	}
	if err := db.SetConfig(buntdb.Config{SyncPolicy: buntdb.Never, AutoShrinkDisabled: true}); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return buntdbStore{db}, nil
}

func (s buntdbStore) Set(key, value []byte) error {
	return s.db.Update(func(tx *buntdb.Tx) error {
		_, _, err := tx.Set(string(key), string(value), nil)
		return err
	})
}

func (s buntdbStore) setBatch(entries []Entry) error {
	return s.db.Update(func(tx *buntdb.Tx) error {
		return setEach(entries, func(key, value []byte) error {
			_, _, err := tx.Set(string(key), string(value), nil)
			return err
		})
	})
}

func (s buntdbStore) Get(buf, key []byte) ([]byte, bool, error) {
	err := s.db.View(func(tx *buntdb.Tx) error {
		value, err := tx.Get(string(key))
		buf = append(buf, value...)
		return err
	})
	if errors.Is(err, buntdb.ErrNotFound) {
		return nil, false, nil
	}
	return buf, err == nil, err
}

func (s buntdbStore) Delete(key []byte) error {
	return s.db.Update(func(tx *buntdb.Tx) error {
		_, err := tx.Delete(string(key))
		return err
	})
}

func (s buntdbStore) Each(visit func(key, value []byte)) error {
	var keyBuf, valueBuf []byte
	return s.db.View(func(tx *buntdb.Tx) error {
		return tx.Ascend("", func(key, value string) bool {
			keyBuf = append(keyBuf[:0], key...)
			valueBuf = append(valueBuf[:0], value...)
			visit(keyBuf, valueBuf)
			return true
		})
	})
}

func (s buntdbStore) Close() error { return s.db.Close() }
