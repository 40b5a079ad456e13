package structure

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/postgres/session"
	"github.com/candystore/candystore/internal/table"
)

// Format is the version of the schema that this release reads and writes.
const Format = 1

// CheckFormat gives ErrVersion for a schema of a later release.
func CheckFormat(format int64) error {
	if format > Format {
		return fmt.Errorf("%w: the schema has version %d and this release reads up to version %d", errs.ErrVersion, format, Format)
	}
	return nil
}

// Entry is a structure's row in the catalog, as it was once read. It is never changed.
type Entry struct {
	backend.Definition
	ID int64 // zero if there is no such structure; no row has that
	// IsNumbered says that the structure has a sequence, which writers must keep above its keys.
	IsNumbered bool

	name       string
	version    int64 // rises with each change to the row
	reservedBy int64 // the transaction that has priority, or zero
	indexes    []*table.StoredIndex
	broken     error // why the indexes are not known
}

// KeptIndexes returns the indexes that a write must keep.
func (e *Entry) KeptIndexes() ([]*table.StoredIndex, error) { return e.indexes, e.broken }

// IndexKey returns the number under which an index has its entries.
func (e *Entry) IndexKey(x *table.StoredIndex) int64 { return e.ID<<32 | int64(x.ID) }

// with returns the entry under another definition.
func (e Entry) with(name string, definition backend.Definition) *Entry {
	indexes, err := table.ParseIndexes(definition.Indexes)
	e.name, e.Definition, e.indexes, e.broken = name, definition, indexes.Kept(), err
	return &e
}

const (
	selectEntries session.SQL = `select (select format from {s}.candy_store), id, version, is_numbered, case when reserved_until > {now} then reserved_by end,
		name, kind, key_format, key_fields, schema, indexes, rules from {s}.structures `

	entryByName = selectEntries + `where name = $1`
	entryByID   = selectEntries + `where id = $1`

	versionByID     session.SQL = `select id, version from {s}.structures where id = $1`
	versionByName   session.SQL = `select id, version from {s}.structures where name = $1`
	nextStructureID session.SQL = `select nextval('{s}.structure_ids')`
	insertEntry     session.SQL = `insert into {s}.structures (id, name, name_hash, is_numbered, kind, key_format, key_fields, schema, indexes, rules)
		values ($1, nullif($2, ''), $3, $4, $5, $6, $7, $8, $9, $10)`
	updateEntry session.SQL = `update {s}.structures set version = version + 1, name = nullif($2, ''), name_hash = $3, is_numbered = $4,
		kind = $5, key_format = $6, key_fields = $7, schema = $8, indexes = $9, rules = $10 where id = $1`
	// updateNumbered counts as no change to the catalog, or a transaction that has read that would conflict with its own first number.
	updateNumbered session.SQL = `update {s}.structures set version = version + 1, is_numbered = $2 where id = $1`
	deleteEntry    session.SQL = `delete from {s}.structures where id = $1`
	countChange    session.SQL = `update {s}.candy_store set catalog_version = catalog_version + 1`
)

// readEntry reads a row of selectEntries. A later release may have migrated the schema since Open.
func readEntry(r *session.Row) (*Entry, error) {
	err := CheckFormat(r.Int())
	e := Entry{ID: r.Int(), version: r.Int(), IsNumbered: r.Bool(), reservedBy: r.Int()}
	name := r.Text()
	return e.with(name, backend.Definition{Kind: r.Text(), KeyFormat: r.Text(), KeyFields: r.Text(), Schema: r.Text(), Indexes: r.Text(), Rules: r.Text()}), err
}

// write queues insertEntry or updateEntry. A draft is written without a name.
func (e *Entry) write(s *session.Session, sql session.SQL) {
	s.Exec(sql, e.ID, e.name, nameHash(e.name), e.IsNumbered, session.Text(e.Kind), e.KeyFormat, e.KeyFields, e.Schema, e.Indexes, e.Rules)
	s.Exec(countChange)
}

// replace queues the change to another description, and removes the entries of the indexes that this lacks.
func (e *Entry) replace(s *session.Session, next *Entry) {
	for _, x := range e.indexes {
		if !slices.ContainsFunc(next.indexes, func(kept *table.StoredIndex) bool { return kept.ID == x.ID }) && next.broken == nil {
			s.Exec(`delete from {s}.index_entries where index = $1`, e.IndexKey(x))
		}
	}
	next.write(s, updateEntry)
}

// tablesOf has the tables in which each kind has its data. Any other kind is kept as a repo is.
var tablesOf = map[string][]session.SQL{
	backend.MapKind:   {"rows", "index_entries", "sequences"},
	backend.ListKind:  {"list_items"},
	backend.QueueKind: {"jobs", "pauses", "ticks"},
	backend.CacheKind: {"cache_entries", "cache_totals", "cache_loads"},
}

// remove queues the removal of the structure and its data.
func (e *Entry) remove(s *session.Session) {
	tables := tablesOf[e.Kind]
	if tables == nil {
		tables = tablesOf[backend.MapKind]
	}
	for _, name := range tables {
		s.Exec(`delete from {s}.`+name+` where structure = $1`, e.ID)
	}
	s.Exec(deleteEntry, e.ID)
	s.Exec(countChange)
}

// listing is what all of a process's handles on one name have in common.
type listing struct {
	latest  atomic.Pointer[Entry] // nil if it has to be looked up
	commits atomic.Uint64         // of this process
	states  sync.Map              // by type; see StateOf
}

// place says where the catalog has a structure.
type place struct {
	*listing
	name string
	hash int64 // of the name
	id   int64 // if it is not under that name: it is a draft, or a transaction has yet to create it
}

func (s *Store) placeOf(name string) place { return place{s.known.Get(name), name, nameHash(name), 0} }

// source is where a read goes: to the present, or to a snapshot.
type source struct {
	store    *Store
	snapshot *session.Snapshot // or nil
}

func (src source) run(ctx context.Context, mode session.Mode, fn func(*session.Session) error) error {
	if src.snapshot != nil {
		return src.snapshot.Run(ctx, fn)
	}
	return src.store.Run(ctx, mode, fn)
}

// lookUp asks the server for a place's entry.
func (src source) lookUp(ctx context.Context, at place) (e *Entry, err error) {
	var read func() (*Entry, error)
	if err = src.run(ctx, session.Lone, func(s *session.Session) error { read = at.query(s); return nil }); err != nil {
		return nil, err
	}
	if e, err = read(); err == nil && src.snapshot == nil {
		at.remember(e)
	}
	return e, err
}

// query queues a lookup, whose result the function returns once it is sent.
func (at place) query(s *session.Session) func() (*Entry, error) {
	e, err := new(Entry), error(nil)
	each := func(r *session.Row) { e, err = readEntry(r) }
	if at.id != 0 {
		s.Query(each, entryByID, at.id)
	} else {
		s.Query(each, entryByName, at.name)
	}
	return func() (*Entry, error) { return e, err }
}

// remember keeps an entry for the next call. That there is none is never kept.
func (at place) remember(e *Entry) {
	if e.ID == 0 {
		e = nil
	}
	at.latest.Store(e)
}

// verify queues a check of whether an entry is current, whose result the function returns once it is sent.
func (at place) verify(s *session.Session, e *Entry) (isCurrent func() bool) {
	var id, version int64
	each := func(r *session.Row) { id, version = r.UnrecordedInt(), r.UnrecordedInt() }
	if e.ID != 0 || at.id != 0 {
		s.Query(each, versionByID, cmp.Or(e.ID, at.id))
	} else {
		s.Query(each, versionByName, at.name)
	}
	return func() bool { return id == e.ID && version == e.version }
}
