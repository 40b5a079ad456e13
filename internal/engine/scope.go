package engine

import (
	"bytes"
	"iter"

	"github.com/candystore/candystore/internal/engine/index"
)

// Scope is a space, and the transaction in which it is used, if any. Its methods
// are as on [Space].
//
// A structure is changed either key by key with these, or only with [Write].
type Scope struct {
	space *Space
	tx    *Tx
	as    *Contender
}

// Direct returns the scope in which each call is a commit of its own.
func (sp *Space) Direct() Scope { return Scope{space: sp} }

// In returns the scope of a transaction. If that is nil or of another store,
// each call in the scope says so.
func (sp *Space) In(tx *Tx) Scope {
	if tx == nil {
		tx = &Tx{}
	}
	return Scope{space: sp, tx: tx}
}

// As returns the scope for the writes of a contender, which do not wait for it.
func (sc Scope) As(c *Contender) Scope { return Scope{sc.space, sc.tx, c} }

// Space returns the scope's space.
func (sc Scope) Space() *Space { return sc.space }

// InTx reports whether the scope is that of a transaction.
func (sc Scope) InTx() bool { return sc.tx != nil }

// UnlessCommitted has fn run, without any lock, if the scope's transaction ends
// without its writes. An attempt that Update runs again does not count, since
// the caller never learns what it found. Outside a transaction it does nothing.
func (sc Scope) UnlessCommitted(fn func()) {
	if sc.tx != nil {
		sc.tx.fallbacks = append(sc.tx.fallbacks, fn)
	}
}

// Load is as on [Space].
func (sc Scope) Load(dst, key []byte) ([]byte, int64, error) {
	if sc.tx == nil {
		return sc.space.Load(dst, key)
	}
	v, err := sc.tx.get(sc.space, key)
	v.Bytes = append(dst, v.Bytes...) // The transaction keeps its own bytes.
	return sc.space.unpack(dst, v, err)
}

// Has is as on [Space].
func (sc Scope) Has(key []byte) (bool, error) {
	if sc.tx == nil {
		return sc.space.Has(key)
	}
	v, err := sc.tx.get(sc.space, key)
	return v.Present, sc.space.Wrap(err)
}

// GetMany is as on [Space]. The values must not be changed.
func (sc Scope) GetMany(keys [][]byte, into *Results) (values []Value, err error) {
	if sc.tx == nil {
		return sc.space.GetMany(keys, into)
	}
	values = make([]Value, len(keys))
	_, err = sc.tx.join(sc.space)
	for i := 0; i < len(keys) && err == nil; i++ {
		values[i], err = sc.tx.get(sc.space, keys[i])
	}
	return values, sc.space.Wrap(err)
}

// Set is as on [Space].
func (sc Scope) Set(key, value []byte) error {
	if sc.tx == nil {
		return sc.space.Set(key, value)
	}
	return sc.space.Wrap(sc.tx.set(sc.space, key, Some(value)))
}

// Delete is as on [Space].
func (sc Scope) Delete(key []byte) error {
	if sc.tx == nil {
		return sc.space.Delete(key)
	}
	return sc.space.Wrap(sc.tx.set(sc.space, key, Value{}))
}

// CompareAndSwap is as on [Space]. As is the contender that calls it, if any.
func (sc Scope) CompareAndSwap(key []byte, expected, next Value, as *Contender) (bool, error) {
	if sc.tx == nil {
		return sc.space.change(key, &expected, next, as)
	}
	if err := sc.Writable(); err != nil {
		return false, err
	}
	old, err := sc.tx.get(sc.space, key)
	equal := old.Present == expected.Present && bytes.Equal(old.Bytes, expected.Bytes)
	if err == nil && equal {
		err = sc.tx.set(sc.space, key, next)
	}
	return equal && err == nil, sc.space.Wrap(err)
}

// Writable returns the error that a write in the scope would give.
func (sc Scope) Writable() (err error) {
	if sc.tx == nil {
		err = sc.space.store.writable()
	} else {
		_, err = sc.tx.joinToWrite(sc.space)
	}
	return sc.space.Wrap(err)
}

// SetMany is as on [Space].
func (sc Scope) SetMany(fill Filler) error {
	if sc.tx == nil {
		return sc.space.SetMany(fill)
	}
	if err := sc.Writable(); err != nil {
		return err
	}
	b, err := sc.space.collect(fill)
	if err != nil {
		return err
	}
	return sc.space.Wrap(sc.tx.setAll(sc.space, b))
}

// Change is a key and its next value.
type Change struct {
	Key []byte
	Value
}

// ChangeAll makes all the changes or none, in a scope that is a transaction's. It
// keeps their bytes.
func (sc Scope) ChangeAll(changes []Change) error {
	var b batch
	for _, c := range changes {
		if err := CheckSizes(c.Key, c.Bytes); err != nil {
			return sc.space.Wrap(err)
		}
		b.put(sc.space.store.target(noNamespace, c.Key), c.Bytes, c.Present, 0)
	}
	if len(changes) == 0 {
		return sc.Writable()
	}
	return sc.space.Wrap(sc.tx.setAll(sc.space, &b))
}

// Clear is as on [Space].
func (sc Scope) Clear() error {
	if sc.tx == nil {
		return sc.space.Clear()
	}
	return sc.space.Wrap(sc.tx.clear(sc.space))
}

// Len is as on [Space].
func (sc Scope) Len() (int, error) {
	if sc.tx == nil {
		return sc.space.Len()
	}
	n, err := sc.tx.length(sc.space)
	return n, sc.space.Wrap(err)
}

// All is as on [Space].
func (sc Scope) All() iter.Seq2[Entry, error] { return sc.entries(0, wholeRecord) }

// Keys is All without the values.
func (sc Scope) Keys() iter.Seq2[Entry, error] { return sc.entries(0, keyOnly) }

func (sc Scope) entries(from index.Hash, part recordPart) iter.Seq2[Entry, error] {
	if sc.tx == nil {
		return sc.space.entries(from, part)
	}
	return func(yield func(Entry, error) bool) {
		sc.tx.walk(sc.space, from, part, func(e Entry, err error) bool { return yield(e, sc.space.Wrap(err)) })
	}
}
