package stores

import (
	"errors"
	"path/filepath"

	"go.etcd.io/bbolt"
)

var bboltPeer = Contender{
	Name:     "bbolt",
	Module:   "go.etcd.io/bbolt",
	Settings: "NoSync, NoGrowSync, NoFreelistSync, NoStatistics, hashmap freelist, 1 KiB pages, 1 GiB mapped up front",
	Kill:     "every write that returned",
	PowerCut: "no write for certain, and the file may be corrupt",
	Open:     openBbolt,
}

var bboltBucket = []byte("b")

type bboltStore struct{ db *bbolt.DB }

func openBbolt(dir string, _ Options) (Store, error) {
	db, err := bbolt.Open(filepath.Join(dir, "bbolt.db"), 0o600, &bbolt.Options{
		NoSync:          true,
		NoGrowSync:      true,
		NoFreelistSync:  true,
		NoStatistics:    true,
		FreelistType:    bbolt.FreelistMapType,
		PageSize:        1 << 10, // a commit rewrites a page at each level of the tree
		InitialMmapSize: 1 << 30,
	})
	if err != nil {
		return nil, err
	}
	err = db.Update(func(tx *bbolt.Tx) error {
		_, err := tx.CreateBucketIfNotExists(bboltBucket)
		return err
	})
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return bboltStore{db}, nil
}

func (s bboltStore) Set(key, value []byte) error {
	return s.db.Update(func(tx *bbolt.Tx) error { return tx.Bucket(bboltBucket).Put(key, value) })
}

func (s bboltStore) setBatch(entries []Entry) error {
	return s.db.Update(func(tx *bbolt.Tx) error {
		bucket := tx.Bucket(bboltBucket)
		bucket.FillPercent = 0.9 // Sorted keys would leave every page half empty.
		return setEach(entries, bucket.Put)
	})
}

func (s bboltStore) Get(buf, key []byte) ([]byte, bool, error) {
	found := false
	err := s.db.View(func(tx *bbolt.Tx) error {
		mapped := tx.Bucket(bboltBucket).Get(key)
		found = mapped != nil
		buf = append(buf, mapped...)
		return nil
	})
	return buf, found, err
}

func (s bboltStore) Delete(key []byte) error {
	return s.db.Update(func(tx *bbolt.Tx) error { return tx.Bucket(bboltBucket).Delete(key) })
}

func (s bboltStore) Each(visit func(key, value []byte)) error {
	return s.db.View(func(tx *bbolt.Tx) error {
		cursor := tx.Bucket(bboltBucket).Cursor()
		for key, value := cursor.First(); key != nil; key, value = cursor.Next() {
			visit(key, value)
		}
		return nil
	})
}

func (s bboltStore) Close() error { return s.db.Close() }
