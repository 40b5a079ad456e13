package engine

import (
	"errors"
	"runtime"
	"slices"

	"github.com/candystore/candystore/internal/engine/datalog"
	"github.com/candystore/candystore/internal/engine/index"
	"github.com/candystore/candystore/internal/engine/vfs"
	"github.com/candystore/candystore/internal/errs"
)

// recordPart says how much of a record a lookup has to read.
type recordPart bool

const (
	keyOnly     recordPart = false
	wholeRecord recordPart = true
)

// reader is one lookup or walk, with or without the writer's lock. Its methods
// may fault, unless they say otherwise.
type reader struct {
	store    *Store
	index    *index.Index
	snapshot *snapshot // or nil for the present
	datalog.Reader
}

func (s *Store) newReader(snapshot *snapshot) reader {
	return reader{store: s, index: s.index.Load(), snapshot: snapshot}
}

// mayRetry reports whether an error came of reading without a lock, and sets r
// up to try again. If the store has closed, that becomes the error.
func (r *reader) mayRetry(err *error) bool {
	if down := r.store.Err(); down != nil {
		*err = down
		return false
	}
	if _, faulted := errors.AsType[*vfs.Fault](*err); faulted && !r.BySyscall {
		r.BySyscall = true
		return true
	}
	return false
}

// retry runs fn, which uses r, until its outcome is final.
func (r *reader) retry(fn func() error) error {
	for {
		err := guarded(fn)
		if r.Close(); r.snapshot != nil && r.snapshot.err() != nil {
			return r.snapshot.err()
		}
		if err == nil || !r.mayRetry(&err) {
			return err
		}
	}
}

// find returns the location of the target's record, or zero. If a record that
// might be the target's is damaged, it returns that location with the error.
func (r *reader) find(t *target, part recordPart) (datalog.Location, error) {
	if r.snapshot != nil {
		return r.findCarefully(t, part)
	}
	var first [1]datalog.Location
	n, ok := r.index.Lookup(t.namespace, t.hash, first[:])
	if ok && n == 0 {
		return 0, nil
	}
	if ok {
		if match, _ := r.matches(first[0], t, part); match {
			return first[0], nil
		}
	}
	return r.findCarefully(t, part)
}

// findCarefully is find for when hashes collide, a read fails, or a writer is in
// the way.
func (r *reader) findCarefully(t *target, part recordPart) (datalog.Location, error) {
	var before, after [4]datalog.Location
	for {
		candidates, err := r.candidates(t.namespace, t.hash, before[:])
		if err != nil {
			return 0, err
		}
		var suspect datalog.Location
		var failure error
		for _, at := range candidates {
			switch match, err := r.matches(at, t, part); {
			case match:
				return at, nil
			case err == nil:
				r.store.counters.collisions.Add(1)
			case failure == nil || errors.Is(failure, errs.ErrCorrupt):
				suspect, failure = at, err
			}
		}
		// A miss or a failure counts only if no record has moved meanwhile.
		now, err := r.candidates(t.namespace, t.hash, after[:])
		if err != nil {
			return 0, err
		}
		if slices.Equal(candidates, now) {
			return suspect, failure
		}
	}
}

// matches reports whether a record is the target's. For wholeRecord it leaves
// the record in r.Record.
func (r *reader) matches(at datalog.Location, t *target, part recordPart) (bool, error) {
	if part == wholeRecord {
		err := r.Read(r.store.log, at)
		return err == nil && r.Record.Namespace == t.namespace && string(r.Record.Key) == string(t.key), err
	}
	if at == t.known {
		return true, nil
	}
	return r.HasKey(r.store.log, at, t.namespace, t.key)
}

// pointsAt reports whether a record is the newest of its key.
func (r *reader) pointsAt(record *datalog.Record, hash index.Hash) (bool, error) {
	var room [4]datalog.Location
	candidates, err := r.candidates(record.Namespace, hash, room[:])
	return slices.Contains(candidates, record.At), err
}

// candidates returns every location that has a hash, in room if they fit.
func (r *reader) candidates(namespace uint32, hash index.Hash, room []datalog.Location) ([]datalog.Location, error) {
	for tries := 0; ; tries++ {
		restored := r.store.restoredSlots.Load()
		switch n, ok := r.index.Lookup(namespace, hash, room); {
		case !ok:
			if err := r.awaitWriter(tries); err != nil {
				return nil, err
			}
		case n == len(room):
			room = make([]datalog.Location, 4*n)
		case r.snapshot != nil:
			return r.snapshot.restoreHash(namespace, hash, room[:n])
		default:
			if complete, err := r.store.slotsWereComplete(restored, namespace, hash, hash+1); complete || err != nil {
				return room[:n], err
			}
		}
	}
}

// awaitWriter waits for a frozen table: by spinning through a split or a small
// commit, and on the writer's lock through a large one.
func (r *reader) awaitWriter(tries int) error {
	s := r.store
	r.index = s.index.Load() // An index that was replaced is frozen for good.
	switch {
	case tries < 500:
	case tries < 550:
		runtime.Gosched()
	default:
		s.mu.Lock()
		defer s.mu.Unlock()
	}
	return s.Err()
}
