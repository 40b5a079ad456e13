package engine

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"

	"golang.org/x/sys/cpu"

	"github.com/candystore/candystore/internal/engine/datalog"
	"github.com/candystore/candystore/internal/engine/index"
	"github.com/candystore/candystore/internal/engine/vfs"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/weakmap"
)

// Store is an open store. It is safe for concurrent use.
type Store struct {
	path    string // as it was at Open; only for messages
	dir     vfs.Dir
	options Options
	env     Environment
	hashing hashing
	raw     Space
	catalog Catalog
	// isShadow is set in Verify's own store, which reads another's log and must
	// leave its counts of live records alone.
	isShadow bool

	log        *datalog.Log
	index      atomic.Pointer[index.Index]
	down       atomic.Pointer[error] // why every call fails: the store is closed, or its index is lost
	priorities priorities
	generation generation
	// restoredSlots counts those that an overwrite has given back, each before it ceases to be due.
	restoredSlots atomic.Uint64

	_ cpu.CacheLinePad // Readers stay above this line, and the writer below.

	mu        writerLock
	overwrite overwrite
	indexLost bool
	lost      []datalog.Record // those that a replay has met
	overflow  overflow
	signals   signals
	changes   changeCounters
	editing   editing
	waiters   waiters
	snapshots snapshots
	census    census
	derivers  weakmap.Map[uint32, sharedDeriver]

	checkpointMu sync.Mutex
	saved        saved // under both locks

	compactor  compactor
	background background
	counters   counters
	closing    sync.Once
}

// Open opens the store in a folder, creating it unless it is to be read-only.
func Open(path string, options Options, env Environment) (*Store, error) {
	s := newStore(path, options, env.withDefaults())
	if err := options.Validate(); err != nil {
		return nil, s.Wrap(err)
	}
	dir := env.Dir
	if dir == nil {
		var err error
		if path, dir, err = awaitFolder(s.env.FS, path, options); err != nil {
			return nil, s.Wrap(err)
		}
	}
	s.path, s.dir = path, dir
	if s.options.Logger != NoLogger {
		s.options.Logger = s.options.Logger.With("store", path)
	}
	if err := s.recoverOrReset(); err != nil {
		return nil, s.Wrap(errors.Join(err, dir.Close()))
	}
	s.startBackground()
	if !options.ReadOnly {
		s.noteFailure("removing a draft", s.write(s.Context(), s.catalog.discardDraft))
	}
	return s, nil
}

func newStore(path string, options Options, env Environment) *Store {
	s := &Store{path: path, options: options.withDefaults(), env: env, waiters: waiters{}}
	s.mu.store = s
	s.raw = Space{structure: &structure{store: s}}
	s.catalog.entries = s.pinnedSpace(draftName, catalogEntry{namespace: catalogNamespace}, true)
	s.snapshots.limit, s.snapshots.minPinned = maxJournal, minPinnedBytes
	return s
}

// Close saves the index and releases the store. It also reports damage that
// background work has met, if that is still there. Later calls return nil.
func (s *Store) Close() (err error) {
	s.closing.Do(func() { err = s.Wrap(errors.Join(s.close(), s.dir.Close())) })
	return err
}

// Abandon is Close for a store that was created for work that has failed. If it
// holds nothing, its files go too, before another process can open them.
func (s *Store) Abandon() (err error) {
	isEmpty := false
	_ = s.locked(func() error { // A store that cannot tell is kept.
		draft, err := s.catalog.entry(draftName, nil)
		x := s.index.Load()
		isEmpty = err == nil && x.Len(rawNamespace) == 0 && x.Len(catalogNamespace) == count(draft.namespace != noNamespace)
		return nil
	})
	s.closing.Do(func() {
		if err = s.close(); isEmpty {
			err = destroy(s.dir)
			_ = s.dir.Remove(vfs.LockName) // Windows refuses, since it is open.
		}
		err = s.Wrap(errors.Join(err, s.dir.Close()))
	})
	return err
}

func (s *Store) close() error {
	s.mu.Lock()
	s.down.Store(&errs.ErrClosed)
	s.mu.Unlock()

	s.background.stop()
	_ = s.compactor.takeTurn(context.Background()) // That context never ends.
	defer s.compactor.endTurn()
	s.checkpointMu.Lock()
	defer s.checkpointMu.Unlock()

	s.mu.Lock()
	intact := !s.indexLost
	for s.snapshots.areOpen() {
		s.snapshots.end(s.snapshots.open[0])
	}
	s.mu.Unlock()
	_ = s.removeRetired() // What is left, the next Open deletes.
	var err error
	if intact && !s.options.ReadOnly && s.log.Failure() == nil {
		if err = s.saveIndex(s.log.Tail); s.log.Failure() != nil {
			err = nil // Closing the log reports that.
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return errors.Join(s.lastingDamage(), err, s.log.Close(), s.index.Swap(index.Closed()).Close())
}

// Raw returns the key space that has no name.
func (s *Store) Raw() Space { return s.raw }

// Logger returns the logger of the store's options.
func (s *Store) Logger() *slog.Logger { return s.options.Logger }

// Context returns a context that ends when the store closes.
func (s *Store) Context() context.Context { return s.background.ctx }

// Wrap adds the store's name to an error.
func (s *Store) Wrap(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("candy %s: %w", s.path, err)
}

// Err returns the error that every call now gives, if there is one.
func (s *Store) Err() error {
	if err := s.down.Load(); err != nil {
		return *err
	}
	return nil
}

// WritesRefused reports whether a failure has made the store refuse writes until it is reopened.
func (s *Store) WritesRefused() bool { return s.log.Failure() != nil }

func (s *Store) writable() error {
	if err := s.Err(); err != nil || !s.options.ReadOnly {
		return err
	}
	return errs.ErrReadOnly
}
