package repo

import (
	"slices"

	"github.com/candystore/candystore/internal/postgres/session"
	"github.com/candystore/candystore/internal/postgres/structure"
	"github.com/candystore/candystore/internal/table"
)

// maxHead is how much of an entry is in the server's B-tree.
const maxHead = 512

// cutEntry returns an entry's columns. Entries are in the order of their heads, and then of their tails.
func cutEntry(entry []byte) (head, tie, tail []byte) {
	if len(entry) <= maxHead {
		return entry, nil, nil
	}
	digest := structure.DigestOf(entry[maxHead:])
	return entry[:maxHead], digest[:], entry[maxHead:]
}

// storedPart returns what the server has of an entry. Of a unique one that is the values, so the primary key enforces the index.
func storedPart(x *table.Index, entry []byte) []byte {
	if x.Unique {
		entry, _ = x.Cut(entry)
	}
	return entry
}

// valuesSubject is what a writer locks to claim values in a unique index.
func valuesSubject(values []byte) int64 { return structure.Hash("unique", string(values)) }

// entriesIn returns those that a row has in an index.
func entriesIn(x *table.Index, r *row) ([][]byte, error) {
	if !r.Present {
		return nil, nil
	}
	var entries table.Entries
	var fields table.Row
	fields.Set(r.key, r.Bytes)
	err := x.AddEntries(&entries, &fields)
	return entries.List, err
}

// indexEntry is a row's entry. With no bytes it is a mark: an unfinished index refuses no write, so
// its builder has to come back to the rows that it could not take.
type indexEntry struct {
	index *table.StoredIndex
	owner *row
	bytes []byte
}

// entryList is the entries of some rows.
type entryList struct {
	of   *structure.Entry
	list []indexEntry
}

// entriesOf gives an error for a row that an index which is ready cannot take.
func entriesOf(e *structure.Entry, indexes []*table.StoredIndex, rows []*row) (entryList, error) {
	all, size := entryList{of: e}, 0
	for _, x := range indexes {
		for _, r := range rows {
			entries, err := entriesIn(&x.Index, r)
			if err != nil && x.State == table.Ready {
				return all, err
			} else if err != nil {
				entries = [][]byte{nil}
			}
			for _, entry := range entries {
				all.list, size = append(all.list, indexEntry{x, r, entry}), size+len(entry)+table.EntryOverhead
			}
			if err := table.CheckCommitEntries(size); err != nil {
				return all, err
			}
		}
	}
	return all, nil
}

// claims returns the entries of unique indexes.
func (l entryList) claims() entryList {
	l.list = slices.DeleteFunc(slices.Clone(l.list), func(n indexEntry) bool { return !n.index.Unique || n.bytes == nil })
	return l
}

func (l entryList) locks() (locks structure.Locks) {
	for _, n := range l.claims().list {
		locks.Add(structure.Locks{Subjects: []int64{valuesSubject(storedPart(&n.index.Index, n.bytes))}})
	}
	return locks
}

func (l entryList) columns() (indexes []int64, heads, ties, tails, owners [][]byte) {
	for _, n := range l.list {
		head, tie, tail := []byte(nil), n.owner.digest[:], []byte(nil)
		if n.bytes != nil {
			head, tie, tail = cutEntry(storedPart(&n.index.Index, n.bytes))
		}
		indexes, owners = append(indexes, l.of.IndexKey(n.index)), append(owners, n.owner.digest[:])
		heads, ties, tails = append(heads, head), append(ties, tie), append(tails, tail)
	}
	return indexes, heads, ties, tails, owners
}

var deleteOtherEntries = `delete from {s}.index_entries using` + session.Each(`owner`, `$2`) +
	` and (index, head, tie, owner) not in (select * from unnest($3, $4, $5, $6))`

const (
	insertEntries session.SQL = `insert into {s}.index_entries (structure, index, head, tie, tail, owner)
		select $1, * from unnest($2, $3, $4, $5, $6) on conflict do nothing`
	lostClaims session.SQL = `select n - 1 from unnest($1, $2, $3, $4) with ordinality claim (index, head, tie, owner, n)
		where owner is distinct from (select owner from {s}.index_entries where index = claim.index and head = claim.head and tie = claim.tie)`
)

// replace makes them the only entries of some rows.
func (l entryList) replace(s *session.Session, rows []*row) error {
	written := make([][]byte, len(rows))
	for i, r := range rows {
		written[i] = r.digest[:]
	}
	indexes, heads, ties, _, owners := l.columns()
	s.Exec(deleteOtherEntries, l.of.ID, written, indexes, heads, ties, owners)
	return l.insert(s)
}

// insert gives ErrExists if another row has the values of one in a unique index that is ready.
func (l entryList) insert(s *session.Session) error {
	if len(l.list) == 0 {
		return nil
	}
	indexes, heads, ties, tails, owners := l.columns()
	s.Exec(insertEntries, l.of.ID, indexes, heads, ties, tails, owners)
	claims := l.claims()
	if len(claims.list) == 0 {
		return nil
	}
	var lost []indexEntry
	indexes, heads, ties, _, owners = claims.columns()
	s.Query(func(r *session.Row) { lost = append(lost, claims.list[r.Int()]) }, lostClaims, indexes, heads, ties, owners)
	if err := s.Flush(); err != nil {
		return err
	}
	for i, n := range lost {
		if n.index.State == table.Ready {
			return n.index.Duplicate(n.bytes)
		}
		lost[i].bytes = nil
	}
	return entryList{l.of, lost}.insert(s)
}
