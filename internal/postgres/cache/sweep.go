package cache

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/postgres/session"
	"github.com/candystore/candystore/internal/postgres/structure"
)

// SweepInterval is how often a process that may write calls Sweep. No read shows an entry that has expired meanwhile.
const SweepInterval = 30 * time.Second

// maxLoadTime is when a load counts as overtaken, since its process may have been killed.
const maxLoadTime = time.Hour

const withExpired = `select name from (select distinct structure as id from {s}.cache_totals) caches,
	lateral (select name from {s}.structures where id = caches.id limit 1) named,
	lateral (select from {s}.cache_entries where structure = caches.id and expires > 0 and expires <= {now} order by expires limit 1) due`

// Sweep frees the room of what has expired in all of a store's caches.
func Sweep(ctx context.Context, store *structure.Store, catalog backend.Catalog) error {
	var names []string
	err := store.Run(ctx, session.Write, func(s *session.Session) error {
		names = nil
		s.Exec(`delete from {s}.cache_loads where began < {now} - $1`, maxLoadTime)
		s.Query(func(r *session.Row) { names = append(names, r.Text()) }, withExpired)
		return nil
	})
	for _, name := range names {
		found, failure := catalog.FindExactly(ctx, name)
		if c, isCache := found.(cache); isCache {
			failure = c.sweep(ctx)
		}
		if !errors.Is(failure, errs.ErrNotFound) && !errors.Is(failure, errs.ErrConflict) { // It may have been dropped.
			err = cmp.Or(err, failure)
		}
	}
	return err
}

func (c cache) sweep(ctx context.Context) (err error) {
	for swept := int64(maxTidied); swept == maxTidied && err == nil; {
		err = c.Write(ctx, false, func(s *session.Session, e *structure.Entry) error {
			s.CommitLazily()
			c.Lock(s, e, tidying)
			s.Query(session.IntInto(&swept), deleteExpired, e.ID)
			return nil
		})
	}
	return err
}

// Check gives ErrCorrupt unless a cache's totals are those of its entries.
func Check(ctx context.Context, checked backend.Cache) error {
	c := checked.(cache)
	agree, err := structure.Number(ctx, c.Handle, `select (count(*)::numeric, coalesce(sum(size), 0)) = (select coalesce(sum(entries), 0), coalesce(sum(bytes), 0)`+totals+`)
		from {s}.cache_entries where structure = $1`)
	if err == nil && agree == 0 {
		return c.Wrap(fmt.Errorf("%w: its totals are not those of its entries", errs.ErrCorrupt))
	}
	return err
}
