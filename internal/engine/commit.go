package engine

import (
	"github.com/candystore/candystore/internal/engine/datalog"
	"github.com/candystore/candystore/internal/engine/index"
)

// Filler passes keys and values to set.
type Filler func(set func(key, value []byte) error) error

// SetMany sets, in one commit, the keys that fill passes to set. If fill returns
// an error, nothing is written and SetMany returns that error as it is.
func (sp *Space) SetMany(fill Filler) error {
	s := sp.store
	if err := s.writable(); err != nil {
		return sp.Wrap(err)
	}
	b, err := sp.collect(fill)
	if err != nil {
		return err
	}
	sp.yield(nil)
	return sp.Wrap(s.write(func() error {
		namespace, err := sp.bind(len(b.records) > 0)
		if err != nil {
			return err
		}
		for i := range b.records {
			b.records[i].Namespace, b.steps[i].hash = namespace, s.hash(namespace, b.records[i].Key)
		}
		return s.commit(b)
	}))
}

// collect gathers the keys of a SetMany. Their namespace is known for certain
// only under the lock, so they have none yet.
func (sp *Space) collect(fill Filler) (*batch, error) {
	b := new(batch)
	return b, fill(func(key, value []byte) error {
		if err := CheckSizes(key, value); err != nil {
			return sp.Wrap(err)
		}
		return sp.Wrap(b.set(sp.store.target(noNamespace, key), Some(value)))
	})
}

// Clear removes every key with one record.
func (sp *Space) Clear() error {
	s := sp.store
	sp.yield(nil)
	return sp.Wrap(s.write(func() error {
		namespace, err := sp.bind(false)
		if err != nil || s.index.Load().Len(namespace) == 0 {
			return err
		}
		var b batch
		b.clear(namespace)
		return s.commit(&b)
	}))
}

func (s *Store) target(namespace uint32, key []byte) *target {
	return &target{namespace: namespace, hash: s.hash(namespace, key), key: key}
}

// commit writes a batch, and uses it up. The caller holds the writer's lock.
//
// All that can fail happens before the append: each key's record is found, and
// each new key reserves a slot. What follows only swaps pointers.
func (s *Store) commit(b *batch) error {
	planned, appended := 0, false
	defer func() {
		if !appended {
			s.unreserve(b.records[:planned], b.steps)
		}
	}()
	for i := range b.records {
		if ahead := i + prefetchDistance; ahead < len(b.records) {
			s.index.Load().Prefetch(b.records[ahead].Namespace, b.steps[ahead].hash)
		}
		needed, err := s.plan(b, i)
		if err != nil {
			return err
		}
		if needed {
			if planned != i {
				b.records[planned], b.steps[planned] = b.records[i], b.steps[i]
			}
			b.records[planned].More = true
			planned++
		}
	}
	if planned == 0 {
		return nil
	}

	records := b.records[:planned]
	records[planned-1].More = false
	if err := s.log.Append(records); err != nil {
		return err
	}
	appended = true
	s.apply(records, b.steps)
	return nil
}

// plan finds the slot for record i, and reports whether the record changes anything.
func (s *Store) plan(b *batch, i int) (needed bool, err error) {
	record, step := &b.records[i], &b.steps[i]
	if !isKeyed(record) {
		return record.Kind == datalog.Clear, nil
	}
	var t target
	t.namespace, t.hash, t.key = record.Namespace, step.hash, record.Key
	if !step.located && !b.clears(t.namespace) {
		step.old, err = s.locate(&t)
	}
	if err != nil || step.old != 0 || record.Kind == datalog.Tombstone {
		return step.old != 0, err
	}
	x := s.index.Load()
	if err := x.Admit(t.namespace, t.hash); err != nil {
		return false, err
	}
	step.old = index.Pending
	return true, x.Insert(record.Namespace, step.hash, index.Pending)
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
			s.sweep(record.Namespace, s.log.PositionOf(record.At))
		} else {
			s.repoint(record, steps[i].hash, steps[i].old)
		}
	}
	for i := range records {
		r := &records[i]
		if r.Namespace == counterNamespace {
			continue // A transaction takes a namespace at once, and must not conflict with that.
		}
		if isClear := r.Kind == datalog.Clear; i == 0 || isClear || r.Namespace != records[i-1].Namespace {
			s.changes.count(r.Namespace)
			s.wake(r.Namespace, isClear)
		}
	}
	x.Thaw()
}

// sweep removes from a frozen namespace every key that was written before a position.
func (s *Store) sweep(namespace uint32, horizon datalog.Position) {
	s.index.Load().Sweep(namespace, func(at datalog.Location) bool {
		hidden := s.log.Before(at, horizon)
		if hidden {
			s.account(at, 0)
		}
		return hidden
	})
}
