// Package list is a map of bytes on PostgreSQL that keeps its keys in order.
//
// Each key has a place, which is a rising number. A write locks the whole list, so places are in the order of the commits.
package list

import (
	"context"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/postgres/session"
	"github.com/candystore/candystore/internal/postgres/structure"
)

type list struct{ structure.Handle }

// New returns the list of a handle.
func New(h structure.Handle) backend.List { return list{h} }

func (l list) In(tx backend.Tx) backend.Structure { return list{l.Within(tx)} }

var whole = structure.Locks{Whole: true}

const (
	byKey    session.SQL = ` from {s}.list_items where structure = $1 and digest = $2`
	getValue             = `select version, (select value` + byKey + `), 0` + structure.FromEntry
	getMark              = `select version, (select ''::bytea` + byKey + `), 0` + structure.FromEntry

	setItem = `insert into {s}.list_items as old select $1, $2, place, place, $3, $4 from ` + structure.NextNumber + ` place
		on conflict (structure, digest) do update set value = excluded.value, place = case when $5 then excluded.place else old.place end`
	deleteItem = `delete` + byKey
)

// from has the order in which the items are met from each end.
var from = [...]session.SQL{backend.Front: ` order by place`, backend.Back: ` order by place desc`}

const inOrder session.SQL = ` from {s}.list_items where structure = $1 and place > 0`

func (l list) Load(ctx context.Context, dst, key []byte) ([]byte, error) {
	v, err := structure.Get(ctx, l.Handle, getValue, key)
	return l.Loaded(dst, v, err)
}

func (l list) Has(ctx context.Context, key []byte) (bool, error) {
	v, err := structure.Get(ctx, l.Handle, getMark, key)
	return v.Present, err
}

func (l list) Len(ctx context.Context) (int, error) {
	return structure.Count(ctx, l.Handle, `select count(*)`+inOrder)
}

// IsEmpty is for [backend.IsEmpty].
func (l list) IsEmpty(ctx context.Context) (bool, error) {
	n, err := structure.Number(ctx, l.Handle, `select 1`+inOrder+` limit 1`)
	return n == 0, err
}

func (l list) Clear(ctx context.Context) error {
	return structure.Apply(ctx, l.Handle, structure.Op[structure.None]{Locks: whole, Run: func(s *session.Session, e *structure.Entry, _ *structure.None) error {
		s.Exec(`delete from {s}.list_items where structure = $1`, e.ID)
		return nil
	}})
}

func (l list) Set(ctx context.Context, key, value []byte) error {
	_, err := l.change(ctx, change{key: key, next: backend.Some(value)})
	return err
}

func (l list) SetBack(ctx context.Context, key, value []byte) error {
	_, err := l.change(ctx, change{key: key, next: backend.Some(value), moves: true})
	return err
}

func (l list) Delete(ctx context.Context, key []byte) error {
	_, err := l.change(ctx, change{key: key})
	return err
}

func (l list) CompareAndSwap(ctx context.Context, key []byte, old, next backend.Value) (bool, error) {
	old.Bytes = l.Keep(old.Bytes)
	return l.change(ctx, change{key: key, next: next, expected: &old})
}

// change gives a key its next value, or none.
type change struct {
	key      []byte
	next     backend.Value
	moves    bool           // to the back
	expected *backend.Value // or nil
}

func (l list) change(ctx context.Context, c change) (isDone bool, _ error) {
	if err := backend.CheckSizes(c.key, c.next.Bytes); err != nil {
		return false, l.Wrap(err)
	}
	c.key, c.next.Bytes = l.Keep(c.key), l.Keep(c.next.Bytes)
	digest := structure.DigestOf(c.key)
	return structure.Do(ctx, l.Handle, structure.Op[bool]{
		Writes: true, Creates: c.next.Present, IsBlind: c.expected == nil, Locks: whole, Subject: structure.KeySubject(digest), Size: len(c.key) + len(c.next.Bytes),
		Run: func(s *session.Session, e *structure.Entry, isDone *bool) error {
			if *isDone = true; c.expected != nil {
				s.Query(session.BoolInto(isDone), `select coalesce((select $3 and value = $4`+byKey+`), not $3)`, e.ID, digest[:], c.expected.Present, c.expected.Bytes)
				if err := s.Flush(); err != nil || !*isDone {
					return err
				}
			}
			if c.next.Present {
				s.Exec(setItem, e.ID, digest[:], c.key, c.next.Bytes, c.moves)
			} else {
				s.Exec(deleteItem, e.ID, digest[:])
			}
			return nil
		},
	})
}

func (l list) Peek(ctx context.Context, end backend.End) (backend.Item, error) {
	found, err := structure.Do(ctx, l.Handle, structure.Op[backend.Item]{Locks: whole, Run: func(s *session.Session, e *structure.Entry, found *backend.Item) error {
		s.Query(func(r *session.Row) { found.Key, found.Value = r.Bytes(), r.Bytes() }, `select key, value`+inOrder+from[end]+` limit 1`, e.ID)
		return nil
	}})
	if err == nil && found.Key == nil {
		err = l.Wrap(backend.ErrListEmpty)
	}
	return found, err
}

func (l list) TakeIfStill(ctx context.Context, end backend.End, seen backend.Item) (bool, error) {
	key, value := l.Keep(seen.Key), l.Keep(seen.Value)
	sql := `delete from {s}.list_items where structure = $1 and digest = (select digest` + inOrder + from[end] + ` limit 1) and key = $2 and value = $3 returning true`
	return structure.Do(ctx, l.Handle, structure.Op[bool]{Writes: true, Locks: whole, Size: len(key), Run: func(s *session.Session, e *structure.Entry, isTaken *bool) error {
		s.Query(session.BoolInto(isTaken), sql, e.ID, key, value)
		return nil
	}})
}
