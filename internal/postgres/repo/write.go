package repo

import (
	"context"
	"slices"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/postgres/session"
	"github.com/candystore/candystore/internal/postgres/structure"
)

// row is a key and what it holds.
type row struct {
	digest structure.Digest
	key    []byte
	backend.Value
}

func newRow(key []byte, v backend.Value) *row { return &row{structure.DigestOf(key), key, v} }

func (r *row) size() int {
	if r == nil {
		return 0
	}
	return len(r.key) + len(r.Bytes)
}

// changes is what one call or one commit does. No key comes twice.
type changes struct {
	clears bool // first
	rows   []*row
}

func (c changes) addsRows() bool {
	return slices.ContainsFunc(c.rows, func(r *row) bool { return r.Present })
}

// highest returns the highest number that is set as a key.
func (c changes) highest(definition backend.Definition) (n int64) {
	for _, r := range c.rows {
		if r.Present && backend.MayHaveNumbers(definition) {
			n = max(n, backend.NumberOf(r.key))
		}
	}
	return n
}

func (m repo) apply(ctx context.Context, c changes) error {
	if m.InTx() {
		return m.applyInTx(ctx, c)
	}
	return m.commit(ctx, c, nil)
}

// commit makes changes outside a transaction. If there is a condition, it is asked under their locks.
func (m repo) commit(ctx context.Context, c changes, condition func(*session.Session, *structure.Entry) bool) error {
	return m.Wrap(m.Write(ctx, c.addsRows(), func(s *session.Session, e *structure.Entry) error {
		locks, write, err := m.plan(e, c)
		if err != nil { // The index that refuses a row may have been dropped.
			m.Lock(s, e, structure.Locks{})
			return err
		}
		if m.Lock(s, e, locks); condition != nil && !condition(s, e) {
			return nil
		}
		return write(s)
	}))
}

const (
	upsert  session.SQL = ` on conflict (structure, digest) do update set value = excluded.value`
	setRow              = `insert into {s}.rows values ($1, $2, $3, $4)` + upsert
	setRows             = `insert into {s}.rows select $1, * from unnest($2, $3, $4)` + upsert
)

var deleteRows = `delete from {s}.rows using` + session.Each(`digest`, `$2`)

// plan is as on [structure.Buffer].
func (m repo) plan(e *structure.Entry, c changes) (structure.Locks, func(*session.Session) error, error) {
	indexes, err := e.KeptIndexes()
	if e.ID == 0 && c.addsRows() {
		err = structure.ErrDropped
	}
	if err != nil {
		return structure.Locks{}, nil, err
	}
	entries, err := entriesOf(e, indexes, c.rows)
	if err != nil {
		return structure.Locks{}, nil, err
	}
	locks := entries.locks()
	locks.Add(structure.Locks{Whole: c.clears})
	for _, r := range c.rows {
		locks.Add(structure.KeyLocks(r.digest))
	}
	return locks, func(s *session.Session) error {
		if c.clears {
			s.Exec(`delete from {s}.rows where structure = $1`, e.ID)
			s.Exec(`delete from {s}.index_entries where structure = $1`, e.ID)
		}
		if writeRows(s, e, c.rows); len(indexes) > 0 {
			if err := entries.replace(s, c.rows); err != nil {
				return err
			}
		}
		highest := c.highest(e.Definition)
		if e.IsNumbered && highest > 0 {
			s.Exec(raiseSequence, e.ID, highest)
		}
		s.AfterCommit(func() { m.recent.note(c); m.highest.raise(e.ID, highest) })
		return nil
	}, nil
}

func writeRows(s *session.Session, e *structure.Entry, rows []*row) {
	var deleted, digests, keys, values [][]byte
	for _, r := range rows {
		if r.Present {
			digests, keys, values = append(digests, r.digest[:]), append(keys, r.key), append(values, r.Bytes)
		} else {
			deleted = append(deleted, r.digest[:])
		}
	}
	if len(deleted) > 0 {
		s.Exec(deleteRows, e.ID, deleted)
	}
	if len(keys) == 1 {
		s.Exec(setRow, e.ID, digests[0], keys[0], values[0])
	} else if len(keys) > 1 {
		s.Exec(setRows, e.ID, digests, keys, values)
	}
}
