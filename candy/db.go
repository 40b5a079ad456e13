// Package candy opens a store: a folder of data that one process writes at a time,
// or with package candy/postgres, a schema on a server that many share.
//
// A [DB] holds any number of named, typed structures, which packages such as
// repo provide, and one raw key space of bytes. A write that has returned
// survives the death of the process. After a power cut the store is as it was at
// some recent moment; [DB.Sync] and [Options.SyncWrites] say how recent.
//
// Everything but a [Tx] is safe for concurrent use. Bytes passed in are not kept, and bytes
// handed out belong to the caller. No lock is held while the caller's code runs,
// so a loop body or a callback may use the store.
//
// Keys may take 16 KiB, values 64 MiB, one commit 256 MiB, and names 1 KiB.
package candy

import (
	"context"
	"errors"
	"fmt"
	"iter"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/engine"
	"github.com/candystore/candystore/internal/local"
	"github.com/candystore/candystore/internal/transfer"
)

// DB is an open store.
type DB struct {
	storeHolder
	// embedded spares the commonest calls the seam, through which their keys would escape to
	// the heap. It is zero for another back end.
	embedded engine.Space
}

func (db *DB) store() backend.Store { return backend.Held[backend.Store](db) }

type storeHolder = backend.Holder[backend.Store]

// Open opens the store in a folder, and creates both if need be. It recovers
// from a crash by itself, and never touches files that are not the store's.
// The DB stays with that folder if it is moved, or if its path comes to lead elsewhere.
//
// The name ":memory:" gives a private store that is gone after Close, unless a folder
// of that name holds a store already. A postgres:// URL gives one on that server, if the
// program imports candy/postgres, and otherwise an error. Options in the URL, as for [ParseDSN], win over opts.
//
// It gives [ErrLocked] if the store is in use for longer than [Options.LockTimeout], [ErrVersion] if a newer release
// wrote it, [ErrCorrupt] if data that it has to read is damaged, and
// [io/fs.ErrInvalid] for a bad option.
func Open(dir string, opts *Options) (*DB, error) {
	if opts == nil {
		opts = &Options{}
	}
	if backend.IsURL(dir) {
		return openURL(dir, *opts)
	}
	store, err := local.Open(dir, engine.Options(*opts), engine.Environment{})
	if err != nil {
		return nil, err
	}
	db := &DB{backend.Hold[backend.Store](store), store.Store.Raw()}
	_ = transfer.Guard(context.Background(), db) // A store with a damaged catalog must still open, for Verify.
	return db, nil
}

func openURL(name string, opts Options) (*DB, error) {
	url, query, err := splitURL(name)
	if err == nil {
		err = opts.parse(query)
	}
	if err == nil {
		err = engine.Options(opts).Validate()
	}
	if err != nil {
		return nil, fmt.Errorf("candy %s: %w", backend.Shown(name), err)
	}
	store, err := backend.OpenURL(url, backend.ServerOptions{ReadOnly: opts.ReadOnly, SyncWrites: opts.SyncWrites, Logger: opts.Logger})
	if err != nil {
		return nil, err
	}
	db := backend.Wrap[DB](store)
	if err := transfer.Guard(context.Background(), db); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return db, nil
}

// Close makes every write durable and releases the folder. An error means that
// something is still wrong: it could not save, the store's files were removed, or
// background work has met damage that is still there. Failures that have passed show
// only in [Stats] and the log. Afterwards every call gives [ErrClosed], also in a
// transaction that is still open, and another Close gives nil.
func (db *DB) Close() error {
	if db == nil {
		return nil // A deferred Close may follow a failed Open.
	}
	return db.store().Close()
}

// Sync makes all earlier writes survive a power cut.
func (db *DB) Sync() error { return db.store().Sync() }

// Checkpoint is Sync, and also saves the index, so that the next Open has
// nothing to replay.
func (db *DB) Checkpoint() error { return db.store().Checkpoint() }

// Compact reclaims, at full speed, all the space that overwritten and deleted
// data takes, in the index too. Reads and writes go on meanwhile. A key whose
// record is damaged goes on giving [ErrCorrupt] afterwards.
func (db *DB) Compact(ctx context.Context) error { return db.store().Compact(ctx) }

// Structure describes a named structure.
type Structure struct {
	Name, Kind string // Kind is "repo", "queue", "list", "cache", or "view" for one of SQL
	Len        int    // as its own Len gives it
}

// Structures yields the store's named structures, in no particular order.
func (db *DB) Structures() iter.Seq2[Structure, error] {
	return func(yield func(Structure, error) bool) {
		ctx := context.Background()
		for found, err := range db.store().Catalog(nil).All(ctx) {
			var s Structure
			if err == nil {
				s.Name, s.Kind = found.Name(), found.Definition().Kind
				s.Len, err = found.Len(ctx)
			}
			if !yield(s, err) {
				return
			}
		}
	}
}

// Drop atomically removes a structure with all its data, or gives [ErrNotFound].
// The name is then free for any kind. A handle that is still open sees an empty
// structure, and creates it again by writing.
func (db *DB) Drop(name string) error {
	return db.store().Catalog(nil).Drop(context.Background(), name)
}

// Stats describes a store. Its counters start at zero on Open.
type Stats struct {
	Keys, Rows, DataFiles int64 // Keys includes what structures and their indexes keep for themselves; Rows are the hash index's

	// WasteBytes is the part of DataBytes that compaction could reclaim. It is an
	// estimate, too low by up to 3% of the live data.
	DataBytes, WasteBytes, IndexBytes int64

	ReplayedRecords int64 // by Open

	Hits, Misses int64 // of lookups
	Collisions   int64 // records read in vain, as their key only shared its hash
	Splits       int64 // of index rows

	Syncs       int64 // of the log
	Checkpoints int64 // that saved the index
	Compactions int64 // data files reclaimed

	WrittenBytes   int64 // appended to the log
	CompactedBytes int64 // the part of WrittenBytes that compaction moved

	BackgroundErrors int64 // each also goes to Options.Logger
}

// Stats returns the store's current figures.
func (db *DB) Stats() Stats { return Stats(db.store().Stats()) }
