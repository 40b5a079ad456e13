// Package cache is a map of bytes on PostgreSQL, with expiry and bounds.
//
// No process is in charge of either. Each evicts after its own writes, and each sweeps what has expired.
package cache

import (
	"context"
	"iter"
	"sync/atomic"
	"time"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/postgres/session"
	"github.com/candystore/candystore/internal/postgres/structure"
)

type cache struct {
	structure.Handle
	*shared
}

// shared is what all of a process's handles on one cache have in common.
type shared struct {
	loads                   backend.Loads
	uses                    uses
	hits, misses, evictions atomic.Int64
}

// New returns the cache of a handle.
func New(h structure.Handle) backend.Cache { return cache{h, structure.StateOf[shared](h)} }

func (c cache) In(tx backend.Tx) backend.Structure { return cache{c.Within(tx), c.shared} }

func (c cache) outside() cache { return cache{c.Outside(), c.shared} }

const (
	byKey   session.SQL = ` where structure = $1 and digest = $2`
	isLive  session.SQL = ` and (expires = 0 or expires > {now})`
	getLive             = `select version, value, expires from (select version` + structure.FromEntry + `) entry
		left join (select value, expires from {s}.cache_entries` + byKey + isLive + `) found on true`

	// A writer adds to the shard of its session, and whoever evicts to one of their own, which they take last.
	addToTotals session.SQL = `insert into {s}.cache_totals as old select $1, `
	ownShard    session.SQL = `pg_backend_pid() % 64, `
	orAdd       session.SQL = ` on conflict (structure, shard) do update set entries = old.entries + excluded.entries, bytes = old.bytes + excluded.bytes`

	countEntry = `with replaced as (select size from {s}.cache_entries` + byKey + ` for update) ` +
		addToTotals + ownShard + `1 - count(*), $3 - coalesce(sum(size), 0) from replaced having sum(size) is distinct from $3` + orAdd
	deleteEntry = `with gone as (delete from {s}.cache_entries` + byKey + ` returning size) ` +
		addToTotals + ownShard + `-count(*), -sum(size) from gone having count(*) > 0` + orAdd
)

// expiry is the time $3, or if that is zero, $4 from now, or if that is too, never.
var expiry = `case when $3 <> 0 or $4 = 0 then $3 else ` + session.Later(`$4`) + ` end`

var (
	setEntry = `insert into {s}.cache_entries values ($1, $2, $5, ` + expiry + `, ` + structure.NextNumber + `, $6, $7)
		on conflict (structure, digest) do update set size = excluded.size, expires = excluded.expires, used = excluded.used, value = excluded.value`
	touchEntry = `update {s}.cache_entries set expires = ` + expiry + byKey + isLive + ` returning true`
)

func (c cache) Get(ctx context.Context, dst, key []byte) ([]byte, int64, error) {
	v, err := structure.Get(ctx, c.Handle, getLive, key)
	if dst, err = c.Loaded(dst, v, err); err != nil {
		c.misses.Add(1)
		return dst, 0, err
	}
	c.hits.Add(1)
	c.noteUse(key)
	return dst, v.Expires, nil
}

func (c cache) Set(ctx context.Context, key, value []byte, ttl time.Duration, bounds backend.Bounds) error {
	return c.set(ctx, backend.Entry{Key: key, Value: value}, ttl, bounds, nil)
}

func (c cache) SetUntil(ctx context.Context, e backend.Entry) error {
	return c.set(ctx, e, 0, backend.Bounds{}, nil)
}

// set is Set. If a load asks for it, it does nothing once another write has come first.
func (c cache) set(ctx context.Context, entry backend.Entry, ttl time.Duration, bounds backend.Bounds, by *load) error {
	if err := bounds.Check(entry.Key, entry.Value); err != nil {
		return c.Wrap(err)
	}
	key, value, size := c.Keep(entry.Key), c.Keep(entry.Value), len(entry.Key)+len(entry.Value)
	digest := structure.DigestOf(key)
	err := structure.Apply(ctx, c.Handle, structure.Op[structure.None]{
		Creates: true, Locks: structure.KeyLocks(digest), Subject: structure.KeySubject(digest), Size: size,
		Run: func(s *session.Session, e *structure.Entry, _ *structure.None) error {
			if by != nil && !by.isStillWanted(s, e) {
				return nil
			}
			c.overtake(s, e, key, by)
			s.Exec(countEntry, e.ID, digest[:], size)
			s.Exec(setEntry, e.ID, digest[:], entry.Expires, ttl, size, key, value)
			return nil
		},
	})
	if err != nil || bounds == (backend.Bounds{}) {
		return err
	}
	// Only after the commit does each of two writers see the other's entry.
	if !c.InTx() {
		c.makeRoom(ctx, bounds, digest)
		return nil
	}
	p, err := c.Part(ctx, false)
	if err == nil {
		p.Finally = func(ctx context.Context) { c.outside().makeRoom(ctx, bounds, digest) }
	}
	return c.Wrap(err)
}

func (c cache) Touch(ctx context.Context, key []byte, ttl time.Duration) error {
	if err := backend.CheckSizes(key, nil); err != nil {
		return c.Wrap(err)
	}
	digest := structure.DigestOf(key)
	isFound, err := structure.Do(ctx, c.Handle, structure.Op[bool]{
		Writes: true, Locks: structure.KeyLocks(digest), Subject: structure.KeySubject(digest), Size: len(key),
		Run: func(s *session.Session, e *structure.Entry, isFound *bool) error {
			s.Query(session.BoolInto(isFound), touchEntry, e.ID, digest[:], 0, ttl)
			return nil
		},
	})
	if err == nil && !isFound {
		return c.NotFound()
	}
	return err
}

func (c cache) Delete(ctx context.Context, key []byte) error {
	if err := backend.CheckSizes(key, nil); err != nil {
		return c.Wrap(err)
	}
	key, digest := c.Keep(key), structure.DigestOf(key)
	return structure.Apply(ctx, c.Handle, structure.Op[structure.None]{
		Locks: structure.KeyLocks(digest), Subject: structure.KeySubject(digest), Size: len(key),
		Run: func(s *session.Session, e *structure.Entry, _ *structure.None) error {
			c.overtake(s, e, key, nil)
			s.Exec(deleteEntry, e.ID, digest[:])
			return nil
		},
	})
}

func (c cache) Clear(ctx context.Context) error {
	return structure.Apply(ctx, c.Handle, structure.Op[structure.None]{Locks: structure.Locks{Whole: true}, Run: func(s *session.Session, e *structure.Entry, _ *structure.None) error {
		for _, table := range []session.SQL{"cache_entries", "cache_totals", "cache_loads"} {
			s.Exec(`delete from {s}.`+table+` where structure = $1`, e.ID)
		}
		s.AfterCommit(c.loads.OvertakeAll)
		return nil
	}})
}

const (
	totals  session.SQL = ` from {s}.cache_totals where structure = $1`
	expired session.SQL = ` from {s}.cache_entries where structure = $1 and expires > 0 and expires <= {now}`
)

func (c cache) Len(ctx context.Context) (int, error) {
	return structure.Count(ctx, c.Handle, `select (coalesce(sum(entries), 0) - (select count(*)`+expired+`))::bigint`+totals)
}

// Stats has no bytes if the server cannot be reached.
func (c cache) Stats() backend.CacheStats {
	bytes, _ := structure.Number(c.Store().Context(), c.Outside(), `select (coalesce(sum(bytes), 0) - (select coalesce(sum(size), 0)`+expired+`))::bigint`+totals)
	return backend.CacheStats{Hits: c.hits.Load(), Misses: c.misses.Load(), Evictions: c.evictions.Load(), Bytes: bytes}
}

var pageOfEntries = structure.Paged(`select size, key, value, expires from {s}.cache_entries
	where structure = $1 and digest > $2` + isLive + ` order by digest limit {limit} offset $3`)

func (c cache) All(ctx context.Context) iter.Seq2[backend.Entry, error] {
	read := func(r *session.Row) backend.Entry {
		return backend.Entry{Key: r.Bytes(), Value: r.Bytes(), Expires: r.UnrecordedInt()}
	}
	return structure.Listing[backend.Entry]{
		First: structure.FirstPage,
		Query: func(s *session.Session, e *structure.Entry, into *structure.Page[backend.Entry], after *backend.Entry, skip, n int) {
			var from []byte
			if after != nil {
				from = new(structure.DigestOf(after.Key))[:]
			}
			structure.QueryPage(s, into, read, pageOfEntries, n, structure.PageBytes, e.ID, from, skip)
		},
		Again: func(old backend.Entry) (backend.Entry, bool, error) {
			v, err := structure.Get(ctx, c.Handle, getLive, old.Key)
			return backend.Entry{Key: old.Key, Value: v.Bytes, Expires: v.Expires}, v.Present, err
		},
	}.All(ctx, c.Handle)
}

func (c cache) Values(ctx context.Context) iter.Seq2[[]byte, error] {
	return structure.Map(c.All(ctx), func(e backend.Entry) []byte { return e.Value })
}
