package engine

import (
	"slices"

	"github.com/candystore/candystore/internal/engine/datalog"
	"github.com/candystore/candystore/internal/engine/index"
)

// walker visits a namespace row by row. It copies records a few ahead, and reads a key
// again at its turn if anything was written since, so what it yields is current.
type walker struct {
	reader
	namespace uint32
	part      recordPart
	copies    datalog.Copies
	arena     arena
	found     []foundEntry // the keys of one hash
}

type foundEntry struct {
	Entry
	err error
}

// walk yields the entries from a hash on. If the walk cannot go on, its last
// entry is an error without a hash.
func (s *Store) walk(namespace uint32, snapshot *snapshot, from index.Hash, part recordPart, yield func(Entry, error) bool) {
	w := walker{reader: s.newReader(snapshot), namespace: namespace, part: part}
	var slots []index.Slot
	for from < index.HashEnd {
		changes, retired := s.changes.stamp(namespace), s.log.Retired()
		err := w.retry(func() (err error) {
			slots, from, err = w.readRow(from, slots)
			return err
		})
		if err != nil {
			yield(Entry{}, err)
			return
		}
		for i, first, end := 0, 0, 0; i < len(slots); i++ {
			if i == end {
				first, end = i, i+w.copyRecords(slots[i:])
			}
			hash, r, going := slots[i].Hash, &w.copies.Records[i-first], true
			switch {
			case i > 0 && hash == slots[i-1].Hash:
			case (i+1 == len(slots) || hash != slots[i+1].Hash) && w.isCurrent(r, changes, retired):
				going = yield(Entry{r.Key, r.Value, r.Expires, hash}, nil)
			default:
				going = w.visit(hash, yield)
			}
			if !going {
				return
			}
		}
	}
}

// copyRecords fills w.copies for some of the first slots, and returns for how many.
func (w *walker) copyRecords(slots []index.Slot) int {
	var locations [datalog.MaxCopies]datalog.Location
	n := min(len(slots), len(locations))
	for i := range n {
		locations[i] = slots[i].At
	}
	return w.copies.Fill(w.store.log, locations[:n])
}

// isCurrent reports whether a copy may be yielded. If nothing was written and no file was
// retired since its row was read, its slot still holds.
func (w *walker) isCurrent(r *datalog.Record, changes, retired uint64) bool {
	s := w.store
	if r.Kind != datalog.Put || r.Namespace != w.namespace || s.down.Load() != nil {
		return false
	}
	if w.snapshot != nil {
		return w.snapshot.err() == nil
	}
	return s.changes.of(w.namespace).Load() == changes && s.log.Retired() == retired
}

func (w *walker) readRow(from index.Hash, room []index.Slot) ([]index.Slot, index.Hash, error) {
	for tries := 0; ; tries++ {
		if err := w.awaitWriter(tries); err != nil {
			return nil, from, err
		}
		restored := w.store.restoredSlots.Load()
		switch slots, next, ok := w.index.ReadRow(w.namespace, from, room); {
		case ok && w.snapshot != nil:
			return w.snapshot.restore(w.namespace, slots, from, next)
		case ok:
			if complete, err := w.store.slotsWereComplete(restored, w.namespace, from, next); complete || err != nil {
				return slots, next, err
			}
		}
	}
}

// visit yields the keys that have a hash now, and reports whether to go on.
func (w *walker) visit(hash index.Hash, yield func(Entry, error) bool) bool {
	w.BySyscall = false
	if err := w.retry(func() error { return w.collect(hash) }); err != nil {
		yield(Entry{}, err)
		return false
	}
	for i, e := range w.found {
		if i > 0 && e.err == nil && w.snapshot == nil {
			// The loop's body has run since this key was read.
			now, err := w.store.get(nil, nil, w.store.target(w.namespace, e.Key), w.part)
			if err == nil && !now.Present {
				continue
			}
			e.Value, e.Expires, e.err = now.Bytes, now.Expires, err
		}
		if !yield(e.Entry, e.err) {
			return false
		}
	}
	return true
}

// collect reads the keys of a hash into w.found.
func (w *walker) collect(hash index.Hash) error {
	var before, after [4]datalog.Location
	for {
		if err := w.store.Err(); err != nil {
			return err
		}
		candidates, err := w.candidates(w.namespace, hash, before[:])
		if err != nil {
			return err
		}
		w.found, w.arena.chunk = w.found[:0], w.arena.chunk[:0]
		doubtful := len(candidates) > 1
		for _, at := range candidates {
			doubtful = !w.collectOne(hash, at) || doubtful
		}
		if !doubtful {
			return nil
		}
		now, err := w.candidates(w.namespace, hash, after[:])
		if err != nil {
			return err
		}
		if slices.Equal(candidates, now) {
			return w.store.Err()
		}
	}
}

// collectOne reads one record, and reports whether it is a good one of this hash.
func (w *walker) collectOne(hash index.Hash, at datalog.Location) bool {
	if err := w.Read(w.store.log, at); err != nil {
		w.found = append(w.found, foundEntry{Entry{hash: hash}, err})
		return false
	}
	r := &w.Record
	if r.Namespace != w.namespace || w.store.hash(r.Namespace, r.Key) != hash {
		return false // The slot was given to another key while we read it.
	}
	e := Entry{Key: w.arena.keep(r.Key), Expires: r.Expires, hash: hash}
	if w.part == wholeRecord {
		e.Value = w.arena.keep(r.Value)
	}
	w.found = append(w.found, foundEntry{Entry: e})
	return true
}
