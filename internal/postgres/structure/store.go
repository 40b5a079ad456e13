// Package structure is what repos, queues, lists and caches on PostgreSQL have in common: the catalog,
// handles, locks and transactions.
//
// Every write is one short transaction on the server, which starts by taking advisory locks. No lock is
// held while a caller's function runs. A transaction of the seam is optimistic, as in a folder. It
// notes its operations, and at commit takes their locks, runs them again, and compares the results.
//
//	entry.go      a structure's row in the catalog, and catalog.go and draft.go what changes it
//	handle.go     how a handle finds that row, and notices that it has changed
//	lock.go       which locks a write takes
//	operation.go  how an operation runs, alone or in a transaction
//	tx.go         a transaction, with part.go, commit.go and priority.go
//	walk.go       loops that read a page at a time
package structure

import (
	"fmt"
	"sync/atomic"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/postgres/session"
	"github.com/candystore/candystore/internal/weakmap"
)

// Store is the structures of one schema, as one process sees them.
type Store struct {
	*session.Pool
	name       string
	isReadOnly bool
	salt       int64 // keeps its locks apart from those of other schemas
	known      weakmap.Map[string, listing]
	raw        Handle
	draft      atomic.Int64 // the ID of this process's
}

// NewStore returns the store of a pool. Its errors give the name.
func NewStore(pool *session.Pool, name string, isReadOnly bool) *Store {
	s := &Store{Pool: pool, name: name, isReadOnly: isReadOnly, salt: Hash("schema", pool.Schema)}
	s.raw = s.newHandle(s.placeOf(""), "", backend.Definition{}, 0)
	return s
}

// Wrap adds the store's name to an error.
func (s *Store) Wrap(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("candy %s: %w", s.name, err)
}

// Writable returns the error that a write would give, without the store's name.
func (s *Store) Writable() error {
	if err := s.Err(); err != nil || !s.isReadOnly {
		return err
	}
	return errs.ErrReadOnly
}
