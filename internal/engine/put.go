package engine

import (
	"errors"
	"fmt"
	"runtime/debug"
	"sync"
	"sync/atomic"

	"github.com/candystore/candystore/internal/engine/datalog"
	"github.com/candystore/candystore/internal/engine/index"
	"github.com/candystore/candystore/internal/engine/simd"
	"github.com/candystore/candystore/internal/engine/vfs"
	"github.com/candystore/candystore/internal/errs"
)

// This file is the fast path of commitRecords, for a lone put.
//
// An overwrite would wait for two cache misses in a row: the slot, and then the old record, whose
// key tells an overwrite from a collision of hashes. It spends the first on staging its own record.
// It does not wait for the second: it takes the slot, and leaves the comparison to whoever takes the
// writer's lock next. In the rare case that the keys differ, the other key gets its slot back then.
//
// Nobody sees that key missing:
//
//  1. The holder of the lock finds the comparison done. That covers writes, Len, checkpoints and new
//     snapshots. While a snapshot is open, the fast path is not taken.
//  2. A reader without the lock still finds a slot with the key's hash, and another key in its
//     record. Before it trusts a list of slots to be complete, it asks slotsWereComplete.
//  3. The log has both records, and a replay compares their keys at once.

// overwrite is the last put, if its comparison is still due.
type overwrite struct {
	due       atomic.Uint64 // its placeOf, or zero; set before the slot changes
	namespace uint32
	old       index.Slot
	key       []byte
}

// placeOf keeps the order of a namespace's hashes. Distant namespaces share places, which costs only a needless wait.
func placeOf(namespace uint32, hash index.Hash) uint64 {
	return uint64(uint16(namespace))*uint64(index.HashEnd) + uint64(hash)
}

// writerLock is the writer's lock, whose Lock finishes the last put.
type writerLock struct {
	sync.Mutex
	store *Store
}

func (l *writerLock) Lock() {
	if l.Mutex.Lock(); l.store.overwrite.due.Load() != 0 {
		l.store.finishOverwrite()
	}
}

// put commits a record and reports true, or changes nothing and leaves it to commitRecords, which also
// finds the cause of any failure. The caller holds the writer's lock.
func (s *Store) put(record *datalog.Record, hash index.Hash) (committed bool, err error) {
	if s.snapshots.areOpen() || s.log.HasCold() {
		return false, nil
	}
	defer vfs.CatchFault(debug.SetPanicOnFault(true), &err)
	staged, ok := s.log.Stage(record)
	if !ok {
		return false, nil
	}
	var spot index.Spot
	x := s.index.Load()
	if !x.Find(&spot, record.Namespace, hash) || spot.At != 0 && !s.log.Prefetch(spot.At) {
		s.log.Unstage(staged)
		return false, nil
	}
	s.log.Commit(record, staged)
	committed = true

	if o := &s.overwrite; spot.At != 0 {
		o.namespace, o.old, o.key = record.Namespace, index.Slot{Hash: hash, At: spot.At}, append(o.key[:0], record.Key...)
		simd.Release64(&o.due, placeOf(record.Namespace, hash))
	}
	s.changes.announce(record.Namespace)
	s.account(record.Namespace, index.Slot{}, record.At)
	x.Fill(&spot, record.Namespace, hash, record.At)
	s.noteChange(record.Namespace)
	return true, nil
}

// finishOverwrite does the comparison that is due.
func (s *Store) finishOverwrite() {
	o := &s.overwrite
	if s.log.Holds(o.old.At, o.namespace, o.key) || !s.overwroteAnotherKey() {
		s.account(o.namespace, o.old, 0)
	} else if err := guarded(s.restoreSlot); err != nil {
		s.loseIndex(err)
	}
	simd.Release64(&o.due, 0)
}

// overwroteAnotherKey takes a damaged record for the key's own, as locate does. It does the same with one that the
// disk fails to read twice, and reports that: the put cannot fail any more, and a bad sector must not stop all writes.
func (s *Store) overwroteAnotherKey() bool {
	o, r, isSame := &s.overwrite, s.newReader(nil), false
	err := r.retry(func() (err error) {
		isSame, err = r.HasKey(s.log, o.old.At, o.namespace, o.key)
		return err
	})
	if err != nil && !errors.Is(err, errs.ErrCorrupt) {
		s.background.damage[s.log.FileOf(o.old.At)] = fmt.Errorf("reading a record that was overwritten: %w", err)
		s.counters.failures.Add(1)
	}
	return err == nil && !isSame
}

// restoreSlot needs no Reserve, since Find has seen room for it. To a reader that is
// halfway through a probe the key moves, as in a split, so the table is frozen.
func (s *Store) restoreSlot() error {
	o, x := &s.overwrite, s.index.Load()
	x.Freeze(o.namespace)
	x.InsertReserved(o.namespace, o.old.Hash, o.old.At)
	x.Thaw()
	s.counters.collisions.Add(1)
	s.restoredSlots.Add(1)
	return nil
}

// slotsWereComplete is for a reader that has loaded restoredSlots, and then read the slots of a
// range of hashes. If it reports false, an overwrite may have hidden one, and the reader must start again.
func (s *Store) slotsWereComplete(restored uint64, namespace uint32, from, to index.Hash) (bool, error) {
	if due := s.overwrite.due.Load(); due != 0 && placeOf(namespace, from) <= due && due < placeOf(namespace, to) {
		if err := s.locked(func() error { return nil }); err != nil {
			return false, err
		}
	}
	return s.restoredSlots.Load() == restored, nil
}
