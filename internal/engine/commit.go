package engine

import (
	"github.com/candystore/candystore/internal/engine/datalog"
	"github.com/candystore/candystore/internal/engine/index"
)

// Everything in this file is for the holder of the writer's lock.

// commit writes a batch, and uses it up.
func (s *Store) commit(b *batch) error {
	for i := 0; len(b.cleared) > 0 && i < len(b.records); i++ {
		if b.clears(b.records[i].Namespace) { // What the key held goes with the clear.
			b.steps[i].old, b.steps[i].located = 0, true
		}
	}
	if b.rebinds {
		s.generation.Add(1)
	}
	err := s.commitRecords(b.records, b.steps)
	if s.census.kinds != nil && err == nil {
		s.census.follow(b.records)
	}
	return err
}

// commitRecords is the one way in which keys change, apart from its fast path in put.go.
//
// All that can fail happens before the append, which cannot be taken back: each key's
// record is found, and each new key gets room in the index. What follows only swaps pointers.
func (s *Store) commitRecords(records []datalog.Record, steps []step) error {
	if s.snapshots.areOpen() {
		s.snapshots.noteLengths(s.index.Load(), records)
	}
	if len(records) != 1 || !isKeyed(&records[0]) {
		return s.commitMany(records, steps)
	}
	// A change to one slot is atomic as it is, so it needs neither a pending slot nor a freeze.
	record, step := &records[0], &steps[0]
	if needed, err := s.plan(record, step); !needed || err != nil {
		return err
	}
	if err := s.log.Append(records); err != nil {
		return err
	}
	s.changes.announce(record.Namespace)
	s.repoint(record, step.hash, step.old)
	s.noteChange(record.Namespace)
	return nil
}

// noteChange follows a commit of one record.
func (s *Store) noteChange(namespace uint32) {
	s.changes.count(namespace)
	s.waiters.wake(namespace, false)
	s.signalWorkers()
}

func (s *Store) commitMany(records []datalog.Record, steps []step) error {
	planned, appended := 0, false
	defer func() {
		if !appended {
			s.unreserve(records[:planned], steps)
		}
	}()
	for i := range records {
		if ahead := i + prefetchDistance; ahead < len(records) {
			s.index.Load().Prefetch(records[ahead].Namespace, steps[ahead].hash)
		}
		needed, err := s.plan(&records[i], &steps[i])
		if err != nil {
			return err
		}
		if needed {
			if steps[i].old == 0 && isKeyed(&records[i]) { // The slot keeps its room from the next record.
				steps[i].old = index.Pending
				s.index.Load().InsertReserved(records[i].Namespace, steps[i].hash, index.Pending)
			}
			if planned != i {
				records[planned] = records[i]
				steps[planned] = steps[i]
			}
			records[planned].More = true
			planned++
		}
	}
	if planned == 0 {
		return nil
	}

	records[planned-1].More = false
	if err := s.log.Append(records[:planned]); err != nil {
		return err
	}
	appended = true
	s.apply(records[:planned], steps)
	s.signalWorkers()
	return nil
}

// plan finds the slot for a record or makes room for one, and reports whether the record changes anything.
func (s *Store) plan(record *datalog.Record, step *step) (needed bool, err error) {
	if !isKeyed(record) {
		return record.Kind == datalog.Clear, nil
	}
	if !step.located {
		step.old, err = s.locate(nil, &target{namespace: record.Namespace, hash: step.hash, key: record.Key, known: step.old})
	}
	if err != nil || step.old != 0 || record.Kind == datalog.Tombstone {
		return step.old != 0, err
	}
	return true, s.index.Load().Reserve(record.Namespace, step.hash)
}

func (s *Store) unreserve(records []datalog.Record, steps []step) {
	for i := range records {
		if steps[i].old == index.Pending {
			s.index.Load().Replace(records[i].Namespace, steps[i].hash, index.Pending, 0)
		}
	}
}

// apply shows a commit to readers all at once.
func (s *Store) apply(records []datalog.Record, steps []step) {
	x := s.index.Load()
	for i := range records {
		x.Freeze(records[i].Namespace)
	}
	for i := range records {
		if record := &records[i]; record.Kind == datalog.Clear {
			s.changes.announce(record.Namespace) // A table that goes sends its readers to one that is not frozen.
			s.removeBefore(record.Namespace, s.log.PositionOf(record.At))
		} else {
			s.repoint(record, steps[i].hash, steps[i].old)
		}
	}
	for i := range records {
		r := &records[i]
		if isClear := r.Kind == datalog.Clear; i == 0 || isClear || r.Namespace != records[i-1].Namespace {
			s.changes.count(r.Namespace)
			s.waiters.wake(r.Namespace, isClear)
		}
	}
	x.Thaw()
}

// repoint makes the slot that holds old follow a put or a tombstone. If old is zero,
// the hash must have room reserved.
func (s *Store) repoint(record *datalog.Record, hash index.Hash, old datalog.Location) {
	var next datalog.Location
	if record.Kind != datalog.Tombstone {
		next = record.At
	}
	s.account(record.Namespace, index.Slot{Hash: hash, At: old}, next)
	if x := s.index.Load(); old == 0 {
		x.InsertReserved(record.Namespace, hash, next)
	} else {
		x.Replace(record.Namespace, hash, old, next)
	}
}

// removeBefore removes from a frozen namespace every key that was written before a position.
func (s *Store) removeBefore(namespace uint32, horizon datalog.Position) {
	s.snapshots.isClearing = true
	defer func() { s.snapshots.isClearing = false }()
	s.index.Load().RemoveIf(namespace, func(slot index.Slot) bool {
		hidden := s.log.Before(slot.At, horizon)
		if hidden {
			s.account(namespace, slot, 0)
		}
		return hidden
	})
}

// account sees every change to a slot just before the index does: by a commit, by
// compaction or by a replay. Either location may be none.
func (s *Store) account(namespace uint32, old index.Slot, next datalog.Location) {
	if s.isShadow {
		return
	}
	if next != 0 {
		s.log.MarkLive(next)
	}
	if old.At > index.Pending {
		s.log.MarkDead(old.At)
		if s.snapshots.areOpen() {
			s.snapshots.noteDisplaced(s.log, namespace, old)
		}
	}
}
