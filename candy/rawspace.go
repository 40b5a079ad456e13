package candy

import (
	"context"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/engine"
)

// rawSpace is the raw key space, of a DB or within a transaction. Another back end gets
// copies of the arguments, so that the caller's own never escape to the heap.
type rawSpace struct {
	embedded engine.Space
	db       *DB
	tx       *Tx // or nil
}

func (db *DB) raw() rawSpace {
	if backend.HasStandIn(&db.storeHolder) {
		return rawSpace{db: db}
	}
	return rawSpace{db.embedded, db, nil}
}

func (r rawSpace) isEmbedded() bool { return r.embedded != engine.Space{} }

func (r rawSpace) seam() backend.Map {
	if r.tx == nil {
		return r.db.store().Raw()
	}
	return backend.In(r.db.store().Raw(), backend.Held[backend.Tx](r.tx))
}

func (r rawSpace) load(dst, key []byte) (value []byte, err error) {
	if r.isEmbedded() {
		value, _, err = r.embedded.Load(dst, key)
		return value, err
	}
	value, err = r.seam().Load(context.Background(), nil, clone(key))
	return append(dst, value...), err
}

func (r rawSpace) set(key, value []byte) error {
	if r.isEmbedded() {
		return r.embedded.Set(context.Background(), key, value)
	}
	return r.seam().Set(context.Background(), clone(key), clone(value))
}

func (r rawSpace) delete(key []byte) error {
	if r.isEmbedded() {
		return r.embedded.Delete(context.Background(), key)
	}
	return r.seam().Delete(context.Background(), clone(key))
}
