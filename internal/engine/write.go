package engine

import (
	"bytes"
	"errors"

	"github.com/candystore/candystore/internal/engine/datalog"
	"github.com/candystore/candystore/internal/engine/errs"
	"github.com/candystore/candystore/internal/engine/index"
)

// Set gives a key a value.
func (sp *Space) Set(key, value []byte) error {
	_, err := sp.change(key, nil, Some(value))
	return err
}

// Delete removes a key if it exists.
func (sp *Space) Delete(key []byte) error {
	_, err := sp.change(key, nil, Value{})
	return err
}

// CompareAndSwap changes a key from old to next, and reports whether it held old.
func (sp *Space) CompareAndSwap(key []byte, old, next Value) (bool, error) {
	return sp.change(key, &old, next)
}

// Modify reads a key into buffer and lets decide, which runs without any lock,
// say what it is to hold. If the key changes meanwhile, Modify starts over. An
// error from decide is returned as it is.
func (sp *Space) Modify(buffer *[]byte, key []byte, decide func(old Value) (next Value, write bool, err error)) error {
	if err := sp.store.writable(); err != nil {
		return sp.Wrap(err)
	}
	for {
		bytes, found, err := sp.get((*buffer)[:0], key, wholeRecord)
		if err != nil {
			return sp.Wrap(err)
		}
		if found {
			*buffer = bytes
		}
		old := Value{bytes, found}
		next, write, err := decide(old)
		if err != nil || !write {
			return err
		}
		if swapped, err := sp.CompareAndSwap(key, old, next); swapped || err != nil {
			return err
		}
	}
}

// change gives a key its next value, if it has the expected one or none is expected.
func (sp *Space) change(key []byte, expected *Value, next Value) (changed bool, err error) {
	s := sp.store
	var t target
	t.key = key
	if namespace, ok := sp.bound(); ok {
		t.namespace, t.hash = namespace, s.hash(namespace, key)
		s.index.Load().Prefetch(namespace, t.hash)
		if s.log.HasCold() {
			t.known = s.locateEarly(&t)
		}
	}
	err = s.write(func() (err error) {
		if err := CheckSizes(key, next.Bytes); err != nil {
			return err
		}
		namespace, err := sp.bind(next.Present)
		if err != nil {
			return err
		}
		if t.hash == 0 || namespace != t.namespace {
			t = *s.target(namespace, key)
		}

		var old datalog.Location
		if changed = true; expected == nil {
			old, err = s.locate(&t)
		} else {
			old, changed, err = s.compare(&t, *expected)
		}
		if err != nil || !changed {
			return err
		}
		return s.put(&t, old, next)
	})
	if err != nil {
		return false, sp.Wrap(err)
	}
	return changed, nil
}

// write runs fn as the only writer, and with SyncWrites waits for the disk. It
// waits even if fn wrote nothing, since fn may have relied on an earlier write.
func (s *Store) write(fn func() error) error {
	var tail datalog.Position
	err := s.locked(func() error {
		if s.options.ReadOnly {
			return errs.ErrReadOnly
		}
		err := fn()
		tail = s.log.Tail()
		s.nudge(tail)
		return err
	})
	if err != nil || !s.options.SyncWrites {
		return err
	}
	return s.log.SyncTo(tail)
}

// put appends one record and brings the index in line. Old is where the key's
// record is now, or zero.
func (s *Store) put(t *target, old datalog.Location, next Value) error {
	records := [1]datalog.Record{recordOf(t.namespace, t.key, next)}
	if old != 0 {
		if err := s.log.Append(records[:]); err != nil {
			return err
		}
		s.repoint(&records[0], t.hash, old)
		return nil
	}
	if !next.Present {
		return nil
	}

	// Whatever can fail comes before the append, which cannot be taken back.
	x := s.index.Load()
	if t.collides {
		if err := x.Admit(t.namespace, t.hash); err != nil {
			return err
		}
	}
	if err := x.Reserve(t.namespace, t.hash); err != nil {
		return err
	}
	if err := s.log.Append(records[:]); err != nil {
		return err
	}
	s.log.MarkLive(records[0].At)
	return x.Insert(t.namespace, t.hash, records[0].At)
}

func recordOf(namespace uint32, key []byte, v Value) datalog.Record {
	if !v.Present {
		return datalog.Record{Kind: datalog.Tombstone, Namespace: namespace, Key: key}
	}
	return datalog.Record{Kind: datalog.Put, Namespace: namespace, Key: key, Value: v.Bytes}
}

// repoint makes the slot that holds old follow a put or a tombstone.
func (s *Store) repoint(record *datalog.Record, hash index.Hash, old datalog.Location) {
	var next datalog.Location
	if record.Kind == datalog.Put {
		next = record.At
		s.log.MarkLive(next)
	}
	if old != index.Pending {
		s.log.MarkDead(old)
	}
	s.index.Load().Replace(record.Namespace, hash, old, next)
}

// locate returns where the target's record is, or zero. A damaged record with the
// target's hash is taken to be the target's, so that it can be replaced or deleted.
func (s *Store) locate(t *target) (datalog.Location, error) {
	r := reader{store: s, index: s.index.Load()}
	at, err := r.find(t, keyOnly)
	r.Close()
	if err != nil && errors.Is(err, errs.ErrCorrupt) {
		return at, nil
	}
	return at, err
}

// compare is locate, and also reports whether the target holds a value.
func (s *Store) compare(t *target, v Value) (at datalog.Location, equal bool, err error) {
	r := reader{store: s, index: s.index.Load()}
	defer r.Close()
	at, err = r.find(t, recordPart(v.Present))
	if at == 0 || !v.Present {
		return at, at == 0 && !v.Present, err
	}
	return at, err == nil && bytes.Equal(r.Record.Value, v.Bytes), err
}

// locateEarly finds a key's record before the lock is taken, so that other
// writers do not wait for the disk. It is only a hint, and zero on any failure.
func (s *Store) locateEarly(t *target) (known datalog.Location) {
	r := reader{store: s, index: s.index.Load()}
	_ = r.retry(func() error {
		at, err := r.find(t, keyOnly)
		if err == nil {
			known = at
		}
		return err
	})
	return known
}
