package engine

import (
	"reflect"
	"slices"
)

// Operation reads and changes a structure of many keys, such as a queue, under
// the writer's lock. It is the engine's own code, never a user's.
//
// In a transaction it runs twice. First it gives its result on a preview: the
// store as it is, with the transaction's earlier operations applied. At commit it
// runs for real, and only a different result is a conflict. So a push takes its
// place at commit, and does not mind other pushes. For that to work, an operation
// must own its inputs (see [Scope.Keep]), must tell all that it finds through its
// result, and may fail only if the store does.
type Operation[T any] func(Editor) (T, error)

// Write runs an operation as one commit, or as part of a transaction. Size is
// how many of the user's bytes it adds to a transaction.
func Write[T any](sc Scope, size int, op Operation[T]) (T, error) {
	if sc.tx == nil {
		var result T
		err := sc.Edit(true, func(e Editor) (err error) {
			result, err = op(e)
			return err
		}, nil)
		return result, err
	}
	p, err := sc.tx.joinToWrite(sc.space)
	if err == nil {
		err = sc.tx.admit(size)
	}
	result, err := record(sc, p, err, op)
	if err == nil {
		sc.tx.operationBytes, sc.tx.hasWrites = sc.tx.operationBytes+size, true
	}
	return result, err
}

// Apply is Write for an operation without a result, which needs no preview.
func Apply(sc Scope, size int, op func(Editor) error) error {
	if sc.tx == nil {
		return sc.Edit(true, op, nil)
	}
	p, err := sc.tx.joinToWrite(sc.space)
	if err == nil {
		err = sc.tx.admit(size)
	}
	if err == nil {
		p.log = append(p.log, func(e Editor) (bool, error) { return true, op(e) })
		sc.tx.operationBytes, sc.tx.hasWrites = sc.tx.operationBytes+size, true
	}
	return sc.space.Wrap(err)
}

// Read runs an operation that changes nothing a user could see. It may still
// write, to catch up with the time, even in a store that is read-only.
func Read[T any](sc Scope, op Operation[T]) (result T, err error) {
	if sc.tx != nil {
		p, err := sc.tx.join(sc.space)
		return record(sc, p, err, op)
	}
	err = sc.Edit(false, func(e Editor) (err error) {
		result, err = op(e)
		return err
	}, nil)
	return result, err
}

// Browse is Read for one step of an iterator. It runs only once, so it may keep
// state. A transaction that browses conflicts with any change to the structure.
func Browse[T any](sc Scope, op Operation[T]) (T, error) {
	if sc.tx == nil {
		return Read(sc, op)
	}
	p, err := sc.tx.join(sc.space)
	if err != nil {
		return *new(T), sc.space.Wrap(err)
	}
	sc.tx.noteScan(p)
	result, err := preview(sc.tx, p, op)
	return result, sc.space.Wrap(err)
}

// LoadEdited is Load for a structure that is changed by operations.
func (sc Scope) LoadEdited(dst, key []byte) ([]byte, int64, error) {
	if sc.tx == nil {
		return sc.space.Load(dst, key)
	}
	if err := CheckSizes(key, nil); err != nil {
		return dst, 0, sc.space.Wrap(err)
	}
	key = sc.Keep(key)
	v, err := Read(sc, func(e Editor) (Value, error) { return e.Load(key) })
	if err != nil {
		return dst, 0, err
	}
	v.Bytes = append(dst, v.Bytes...) // The transaction keeps its own bytes.
	return sc.space.unpack(dst, v, nil)
}

// Prefetch starts loading what an operation on a key will need, and returns the
// key's [Space.Hash].
func (sc Scope) Prefetch(key []byte) uint64 {
	s := sc.space.store
	namespace, _ := sc.space.bound()
	hash := s.hash(namespace, key)
	s.index.Load().Prefetch(namespace, hash)
	return uint64(hash)
}

// Keep returns bytes that an operation in the scope may hold on to.
func (sc Scope) Keep(bytes []byte) []byte {
	if sc.tx == nil {
		return bytes
	}
	return slices.Clone(bytes)
}

// Edit is Write, or else Read, for a scope that is not in a transaction. It keeps
// neither function, so they cost no allocation. Committed, if set, runs before
// the lock is released.
func (sc Scope) Edit(writes bool, fn func(Editor) error, committed func(Editor)) error {
	sp := sc.space
	run := func() error {
		for create := false; ; create = true {
			namespace, err := sp.bind(create)
			if err != nil {
				return err
			}
			e := Editor{sp.store.newEdit(), namespace}
			if err := fn(e); err != nil {
				return err
			}
			// A structure that was dropped comes back only if there is something to store.
			if namespace != noNamespace || !e.batch.changes {
				if err = e.commit(); err == nil && committed != nil {
					committed(e)
				}
				return err
			}
		}
	}
	var err error
	if writes {
		sp.yield(sc.as)
		err = sp.store.write(run)
	} else {
		err = sp.store.locked(run)
	}
	if err != nil {
		return sp.Wrap(err)
	}
	return nil
}

// operations is what a transaction has done to one structure through an Editor.
type operations struct {
	log []func(Editor) (same bool, err error)

	preview     *edit
	previewed   int    // how much of the log is in the preview
	previewedAt uint64 // the change counter that the preview is good for
}

// replay runs the log from an index on, and reports whether every result was as before.
func (p *part) replay(e *edit, from int) (same bool, err error) {
	same = true
	for _, op := range p.log[from:] {
		ok, err := op(Editor{e, p.namespace})
		if err != nil {
			return false, err
		}
		same = same && ok
	}
	return same, nil
}

// record previews an operation and adds it to the log, unless err is set.
func record[T any](sc Scope, p *part, err error, op Operation[T]) (result T, _ error) {
	if err == nil {
		result, err = preview(sc.tx, p, op)
	}
	if err != nil {
		return result, sc.space.Wrap(err)
	}
	p.log = append(p.log, func(e Editor) (bool, error) {
		again, err := op(e)
		return reflect.DeepEqual(again, result), err
	})
	p.previewed++
	return result, nil
}

func preview[T any](tx *Tx, p *part, op Operation[T]) (result T, err error) {
	s := tx.store
	err = s.locked(func() error {
		if changes := s.changes.of(p.namespace).Load(); p.preview == nil || changes != p.previewedAt {
			p.preview, p.previewed, p.previewedAt = s.newPreview(), 0, changes
		}
		same, err := p.replay(p.preview, p.previewed)
		if err != nil {
			return err
		}
		p.previewed, tx.doomed = len(p.log), tx.doomed || !same
		p.preview.scratch.chunk = p.preview.scratch.chunk[:0]
		result, err = op(Editor{p.preview, p.namespace})
		return err
	})
	if err != nil {
		p.preview = nil // It may hold half an operation.
	}
	return result, err
}

// pending returns the batch that holds the transaction's writes to a structure.
func (tx *Tx) pending(p *part) (*batch, error) {
	if len(p.log) == 0 {
		return &tx.writes, nil
	}
	return preview(tx, p, func(e Editor) (*batch, error) { return e.batch, nil })
}
