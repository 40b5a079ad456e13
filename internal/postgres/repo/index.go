package repo

import (
	"bytes"
	"context"
	"fmt"
	"slices"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/postgres/session"
	"github.com/candystore/candystore/internal/postgres/structure"
	"github.com/candystore/candystore/internal/table"
)

// index is a [backend.Index]. It knows an index by what it does, so it finds it again in a table that has been replaced.
type index struct {
	repo repo
	*table.Index
}

func (m repo) Index(definition *table.Index) backend.Index { return index{m, definition} }

func (x index) In(tx backend.Tx) backend.Index {
	x.repo.Handle = x.repo.Within(tx)
	return x
}

// resolve returns the index as an entry has it.
func (x index) resolve(e *structure.Entry) (*table.StoredIndex, error) {
	kept, err := e.KeptIndexes()
	if i := slices.IndexFunc(kept, func(stored *table.StoredIndex) bool { return stored.State == table.Ready && stored.Serves(x.Index) }); i >= 0 {
		return kept[i], nil
	} else if err != nil {
		return nil, err
	}
	return nil, backend.NoIndex(x.Index)
}

// search reads the stored entries, unless the transaction hides them. Query gets the number that they are under.
func search[T any](ctx context.Context, x index, b *buffer, op structure.Op[T], query func(*session.Session, *structure.Entry, int64, *T)) (result T, stored *table.StoredIndex, err error) {
	if b.hidesStored() {
		stored, err = x.resolve(b.part.Entry())
		return result, stored, x.repo.Wrap(err)
	}
	var found *table.StoredIndex
	isReplayed := false // By the commit, the transaction may have changed the indexes.
	op.Run = func(s *session.Session, e *structure.Entry, result *T) (err error) {
		if !isReplayed {
			if found, err = x.resolve(e); err != nil {
				return err
			}
		}
		query(s, e, e.IndexKey(found), result)
		return nil
	}
	result, err = structure.Do(ctx, x.repo.Handle, op)
	isReplayed = true
	return result, found, err
}

const (
	ofOwner  session.SQL = ` from {s}.rows where structure = $1 and digest = (select owner from {s}.index_entries where index = $2 and `
	findRow              = `select key, value` + ofOwner + `head = $3 and tie = $4)`
	findKeys             = `select (select key` + ofOwner + `head = wanted.head and tie = wanted.tie)) from unnest($3, $4) wanted (head, tie)`
)

func (x index) Find(ctx context.Context, dst, values []byte) (_ []byte, keySize int, _ error) {
	b, err := x.repo.buffer(ctx, false)
	if err != nil {
		return dst, 0, err
	}
	head, tie, _ := cutEntry(x.repo.Keep(values))
	found, stored, err := search(ctx, x, b, structure.Op[row]{
		Locks:     structure.Locks{Subjects: []int64{valuesSubject(values)}},
		AlsoLocks: func(r *row) []int64 { return []int64{r.digest.Subject()} },
	}, func(s *session.Session, e *structure.Entry, key int64, found *row) {
		s.Query(func(r *session.Row) { *found = *readRow(r) }, findRow, e.ID, key, head, tie)
	})
	if err != nil {
		return dst, 0, err
	}
	own, err := b.entriesIn(stored, table.SpanOf(values))
	switch _, isWritten := b.get(found.key); {
	case err != nil:
		return dst, 0, err
	case len(own) > 0:
		found = *b.rows[string(x.AppendKey(nil, own[0]))]
	case !found.Present || isWritten:
		return dst, 0, x.repo.Wrap(backend.InIndex(x.Index, fmt.Errorf("value %w", errs.ErrNotFound)))
	}
	return append(append(dst, found.key...), found.Bytes...), len(found.key), nil
}

// ownersOf returns the stored key that has the values of each entry in a unique index, or nil.
func (m repo) ownersOf(ctx context.Context, x *table.StoredIndex, entries [][]byte) ([][]byte, error) {
	var op structure.Op[[][]byte]
	var heads, ties [][]byte
	for _, entry := range entries {
		values := storedPart(&x.Index, entry)
		head, tie, _ := cutEntry(values)
		heads, ties = append(heads, head), append(ties, tie)
		op.Add(structure.Locks{Subjects: []int64{valuesSubject(values)}})
	}
	op.AlsoLocks = func(owners *[][]byte) (subjects []int64) {
		for _, owner := range *owners {
			if owner != nil {
				subjects = append(subjects, structure.DigestOf(owner).Subject())
			}
		}
		return subjects
	}
	op.Compare = func(first, now *[][]byte) error {
		for i, owner := range *now {
			if was := (*first)[i]; owner == nil && was != nil {
				return errs.ErrConflict
			} else if owner != nil && (was == nil || !bytes.Equal(owner, was)) {
				return fmt.Errorf("%w: %w", errs.ErrConflict, x.Duplicate(entries[i]))
			}
		}
		return nil
	}
	op.Run = func(s *session.Session, e *structure.Entry, owners *[][]byte) error {
		s.Query(func(r *session.Row) { *owners = append(*owners, r.Bytes()) }, findKeys, e.ID, e.IndexKey(x), heads, ties)
		return nil
	}
	return structure.Do(ctx, m.Handle, op)
}
