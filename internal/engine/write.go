package engine

import (
	"context"
	"runtime/debug"

	"github.com/candystore/candystore/internal/engine/datalog"
	"github.com/candystore/candystore/internal/engine/vfs"
)

// Set gives a key a value.
func (sp Space) Set(ctx context.Context, key, value []byte) error {
	_, err := sp.change(ctx, key, nil, &Value{Bytes: value, Present: true})
	return err
}

// Delete removes a key if it exists.
func (sp Space) Delete(ctx context.Context, key []byte) error {
	_, err := sp.change(ctx, key, nil, &Value{})
	return err
}

// CompareAndSwap changes a key from old to next, and reports whether it held old.
func (sp Space) CompareAndSwap(ctx context.Context, key []byte, old, next Value) (bool, error) {
	return sp.change(ctx, key, &old, &next)
}

// change gives a key its next value, if it has the expected one or none is expected.
func (sp Space) change(ctx context.Context, key []byte, expected, next *Value) (changed bool, err error) {
	s := sp.store
	if sp.tx != nil {
		changed, err = sp.tx.change(sp.structure, key, expected, *next)
		return changed, sp.Wrap(err)
	}
	var t target
	t.key = key
	var bound bool
	if t.namespace, bound = sp.bound(); bound { // What needs no lock comes before it.
		t.hash = s.hash(t.namespace, key)
		s.index.Load().Prefetch(t.namespace, t.hash)
		if s.log.HasCold() {
			s.readAhead(&t, expected)
		}
	} else {
		t.namespace = sp.likelyNamespace()
	}
	if err := s.beginWrite(ctx, t.namespace); err != nil {
		return false, sp.Wrap(err)
	}
	defer func() {
		if s.endWrite(&err); err != nil {
			changed, err = false, sp.wrap(err)
		}
	}()
	defer vfs.CatchFault(debug.SetPanicOnFault(true), &err)
	return sp.changeLocked(&t, expected, next)
}

// changeLocked is apart from change, since Go's defers are slow in a function with many returns.
func (st *structure) changeLocked(t *target, expected, next *Value) (changed bool, err error) {
	s, key := st.store, t.key
	if err := CheckSizes(key, next.Bytes); err != nil {
		return false, err
	}
	namespace, err := st.bind(next.Present)
	if err != nil {
		return false, err
	}
	if t.hash == 0 || namespace != t.namespace {
		t.namespace, t.hash, t.known, t.knownEqual = namespace, s.hash(namespace, key), 0, false
	}
	// The record is filled in place. Copying a struct would wait for the last write's cache
	// misses, and filling it through a pointer would move the key to the heap.
	var records [1]datalog.Record
	if records[0].Kind, records[0].Namespace, records[0].Key = datalog.Tombstone, namespace, key; next.Present {
		records[0].Kind, records[0].Value, records[0].Expires = datalog.Put, next.Bytes, next.Expires
	}
	if expected == nil && next.Present && (st.deriver == nil || !st.deriver.observe(key)) {
		if committed, err := s.put(&records[0], t.hash); committed {
			return true, err
		}
	}
	var steps [1]step
	steps[0].hash, steps[0].located = t.hash, true
	if changed = true; expected == nil {
		steps[0].old, err = s.locate(nil, t)
	} else {
		steps[0].old, changed, err = s.compare(t, *expected)
	}
	if err != nil || !changed {
		return false, err
	}
	if st.deriver != nil && (next.Present || steps[0].old != 0) && st.deriver.observe(key) {
		return true, st.commitDerived(t, steps[0], next)
	}
	return true, s.commitRecords(records[:], steps[:])
}

// Filler passes keys and their next values to put, which keeps neither.
type Filler func(put func(key []byte, next Value) error) error

// Apply makes, in one commit, the changes that fill passes to put. If fill returns
// an error, nothing is written and Apply returns that error as it is.
func (sp Space) Apply(ctx context.Context, fill Filler) error {
	if err := sp.Writable(); err != nil {
		return err
	}
	// The namespace is known for certain only under the lock, or to the transaction.
	s, b := sp.store, new(batch)
	expected := sp.likelyNamespace()
	err := fill(func(key []byte, next Value) error {
		if err := CheckSizes(key, next.Bytes); err != nil {
			return sp.Wrap(err)
		}
		return sp.Wrap(b.set(s.target(expected, key), next))
	})
	if err != nil {
		return err
	}
	if sp.tx != nil {
		return sp.Wrap(sp.tx.adopt(sp.structure, b))
	}
	s.readAheadAll(b)
	return sp.write(ctx, len(b.records) > 0, func(namespace uint32) error {
		for i := 0; namespace != expected && i < len(b.records); i++ {
			b.records[i].Namespace, b.steps[i] = namespace, step{hash: s.hash(namespace, b.records[i].Key)}
		}
		return sp.deriveAndCommit(b, namespace)
	})
}

// Clear removes every key with one record.
func (sp Space) Clear(ctx context.Context) error {
	if sp.tx != nil {
		return sp.Wrap(sp.tx.clear(sp.structure))
	}
	return sp.write(ctx, false, func(namespace uint32) error {
		if sp.store.index.Load().Len(namespace) == 0 {
			return nil
		}
		var b batch
		b.clear(namespace)
		return sp.deriveAndCommit(&b, namespace)
	})
}

// write runs fn as the only writer, with the structure's namespace. Create is as for bind.
func (st *structure) write(ctx context.Context, create bool, fn func(namespace uint32) error) error {
	return st.Wrap(st.store.write(ctx, func() error {
		namespace, err := st.bind(create)
		if err != nil {
			return err
		}
		return fn(namespace)
	}, st.likelyNamespace()))
}
