// Package repo is a map of bytes on PostgreSQL, with its indexes and its sequence.
//
// The server sees only bytes. The writer makes a row's index entries, and stores them in the same commit.
//
//	write.go     what a commit does to rows and entries, and entries.go the latter
//	buffer.go    a transaction's writes, until then
//	walk.go      loops over the rows
//	index.go     lookups in an index, and index_walk.go its pages and loops
//	build.go     opening, filling and dropping an index
//	sequence.go  numbers for new keys
//	check.go     Verify
package repo

import (
	"bytes"
	"cmp"
	"context"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/postgres/session"
	"github.com/candystore/candystore/internal/postgres/structure"
)

type repo struct {
	structure.Handle
	*shared
}

// shared is what all of a process's handles on one repo have in common.
type shared struct {
	recent  recent
	highest highest
}

// New returns the map of a handle.
func New(h structure.Handle) backend.Map { return repo{h, structure.StateOf[shared](h)} }

func (m repo) In(tx backend.Tx) backend.Structure { return repo{m.Within(tx), m.shared} }

func (m repo) outside() repo { return repo{m.Outside(), m.shared} }

const (
	byKey    session.SQL = ` from {s}.rows where structure = $1 and digest = $2`
	getValue             = `select version, (select value` + byKey + `), 0` + structure.FromEntry
	getMark              = `select version, (select ''::bytea` + byKey + `), 0` + structure.FromEntry

	getMany   session.SQL = `select (select value from {s}.rows where structure = $1 and digest = wanted) from unnest($2) wanted`
	countRows session.SQL = `select count(*) filter (where digest not in (select unnest($2))) from {s}.rows where structure = $1`
)

// get returns a value that must not be changed.
func (m repo) get(ctx context.Context, sql session.SQL, key []byte) (backend.Value, error) {
	b, err := m.buffer(ctx, false)
	if err != nil {
		return backend.Value{}, err
	}
	if v, isKnown := b.get(key); isKnown {
		return v, m.Wrap(backend.CheckSizes(key, nil))
	}
	v, err := structure.Get(ctx, m.Handle, sql, key)
	if b != nil && err == nil && sql == getValue {
		b.lastRead = &row{key: bytes.Clone(key), Value: v}
	}
	return v, err
}

func (m repo) Load(ctx context.Context, dst, key []byte) ([]byte, error) {
	v, err := m.get(ctx, getValue, key)
	return m.Loaded(dst, v, err)
}

func (m repo) Has(ctx context.Context, key []byte) (bool, error) {
	v, err := m.get(ctx, getMark, key)
	return v.Present, err
}

func (m repo) GetMany(ctx context.Context, keys [][]byte, _ *backend.Results) ([]backend.Value, error) {
	b, err := m.buffer(ctx, false)
	if err != nil {
		return nil, err
	}
	var op structure.Op[[]backend.Value]
	var digests [][]byte
	var places []int
	values := make([]backend.Value, len(keys))
	for i, key := range keys {
		if err := backend.CheckSizes(key, nil); err != nil {
			return nil, m.Wrap(err)
		}
		var isKnown bool
		if values[i], isKnown = b.get(key); !isKnown {
			digest := structure.DigestOf(key)
			op.Add(structure.KeyLocks(digest))
			digests, places = append(digests, digest[:]), append(places, i)
		}
	}
	op.Run = func(s *session.Session, e *structure.Entry, found *[]backend.Value) error {
		s.Query(func(r *session.Row) { *found = append(*found, valueOf(r)) }, getMany, e.ID, digests)
		return nil
	}
	found, err := structure.Do(ctx, m.Handle, op)
	if err != nil {
		return nil, err
	}
	for i, v := range found {
		values[places[i]] = v
	}
	return values, nil
}

func valueOf(r *session.Row) backend.Value {
	value := r.Bytes()
	return backend.Value{Bytes: value, Present: value != nil}
}

func (m repo) Len(ctx context.Context) (int, error) {
	b, err := m.buffer(ctx, false)
	if err != nil {
		return 0, err
	}
	own, stored := 0, 0
	var written [][]byte
	for _, r := range b.written() {
		if written = append(written, r.digest[:]); r.Present {
			own++
		}
	}
	if !b.hidesStored() {
		stored, err = structure.Count(ctx, m.Handle, countRows, written)
	}
	return own + stored, err
}

// IsEmpty is for [backend.IsEmpty].
func (m repo) IsEmpty(ctx context.Context) (bool, error) {
	n, err := structure.Number(ctx, m.Handle, `select 1 from {s}.rows where structure = $1 limit 1`)
	return n == 0, err
}

func (m repo) Set(ctx context.Context, key, value []byte) error {
	return m.put(ctx, key, backend.Some(value))
}

func (m repo) Delete(ctx context.Context, key []byte) error { return m.put(ctx, key, backend.Value{}) }

func (m repo) put(ctx context.Context, key []byte, next backend.Value) error {
	if err := backend.CheckSizes(key, next.Bytes); err != nil {
		return m.Wrap(err)
	}
	next.Bytes = m.Keep(next.Bytes)
	return m.apply(ctx, changes{rows: []*row{newRow(m.Keep(key), next)}})
}

func (m repo) Clear(ctx context.Context) error { return m.apply(ctx, changes{clears: true}) }

func (m repo) Apply(ctx context.Context, fill backend.Filler) error {
	if err := m.Writable(); err != nil {
		return err
	}
	var c changes
	byKey, size := map[string]*row{}, 0
	err := fill(func(key []byte, next backend.Value) error {
		r := byKey[string(key)]
		grown := size - r.size() + len(key) + len(next.Bytes)
		if err := cmp.Or(backend.CheckSizes(key, next.Bytes), backend.CheckCommitSize(grown)); err != nil {
			return m.Wrap(err)
		}
		if r == nil {
			r = newRow(bytes.Clone(key), backend.Value{})
			byKey[string(key)], c.rows = r, append(c.rows, r)
		}
		r.Bytes, r.Present, size = bytes.Clone(next.Bytes), next.Present, grown
		return nil
	})
	if err != nil || len(c.rows) == 0 {
		return err
	}
	return m.apply(ctx, c)
}

func (m repo) CompareAndSwap(ctx context.Context, key []byte, old, next backend.Value) (isSwapped bool, err error) {
	if err := cmp.Or(m.Writable(), m.Wrap(backend.CheckSizes(key, next.Bytes))); err != nil {
		return false, err
	}
	if m.InTx() {
		return m.swapInTx(ctx, key, old, next)
	}
	r := newRow(key, next)
	err = m.commit(ctx, changes{rows: []*row{r}}, func(s *session.Session, e *structure.Entry) bool {
		isSwapped = !old.Present
		s.Query(func(found *session.Row) { isSwapped = found.Bool() && old.Present }, `select value = $3`+byKey, e.ID, r.digest[:], old.Bytes)
		return s.Flush() == nil && isSwapped
	})
	return isSwapped && err == nil, err
}
