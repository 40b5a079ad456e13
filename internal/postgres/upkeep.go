package postgres

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/local"
	"github.com/candystore/candystore/internal/postgres/cache"
	"github.com/candystore/candystore/internal/postgres/repo"
	"github.com/candystore/candystore/internal/postgres/session"
	"github.com/candystore/candystore/internal/postgres/structure"
	"github.com/candystore/candystore/internal/transfer"
)

// This file has the nearest that a server has to the upkeep of a folder.

// Sync makes a commit that waits for the server's log, whatever synchronous_commit is. That covers all earlier ones.
func (s *Store) Sync() error {
	if s.structures.Writable() != nil {
		return s.Wrap(s.Err())
	}
	return s.Wrap(s.structures.Run(s.Context(), session.Write, func(in *session.Session) error {
		in.Exec(`select set_config('synchronous_commit', 'on', true) where current_setting('synchronous_commit') = 'off'`)
		in.Exec(`update {s}.candy_store set format = format`)
		return nil
	}))
}

// Checkpoint is Sync.
func (s *Store) Checkpoint() error { return s.Sync() }

// Compact sweeps the caches and vacuums the tables.
func (s *Store) Compact(ctx context.Context) error {
	err := s.structures.Writable()
	if err == nil {
		err = cache.Sweep(ctx, s.structures, s.Catalog(nil))
	}
	if err == nil {
		err = s.structures.Run(ctx, session.Lone, func(in *session.Session) error {
			return in.Script(`vacuum (analyze) {s}.structures, {s}.rows, {s}.index_entries, {s}.sequences, {s}.list_items, {s}.jobs, {s}.ticks,
				{s}.cache_entries, {s}.cache_totals, {s}.cache_loads`)
		})
	}
	return s.Wrap(err)
}

const tableStats session.SQL = `select sum(n_live_tup) filter (where relname in ('rows', 'index_entries', 'list_items', 'jobs', 'cache_entries'))::bigint,
		sum(pg_table_size(relid))::bigint, sum(pg_table_size(relid)::numeric * n_dead_tup / greatest(n_live_tup + n_dead_tup, 1))::bigint,
		sum(pg_indexes_size(relid))::bigint
	from pg_catalog.pg_stat_user_tables where schemaname = $1::name`

// Stats has the server's estimates, or zeros if that cannot be reached.
func (s *Store) Stats() backend.Stats {
	stats := backend.Stats{BackgroundErrors: s.backgroundErrors.Load()}
	_ = s.structures.Run(s.Context(), session.Lone, func(in *session.Session) error {
		in.Query(func(r *session.Row) {
			stats.Keys, stats.DataBytes, stats.WasteBytes, stats.IndexBytes = r.Int(), r.Int(), r.Int(), r.Int()
		}, tableStats, session.Text(s.structures.Schema))
		return nil
	})
	return stats
}

// Backup writes a folder.
func (s *Store) Backup(ctx context.Context, dir string) error {
	if err := cmp.Or(s.Err(), ctx.Err()); err != nil {
		return s.Wrap(err)
	}
	return s.Wrap(local.Create(dir, func(dst *local.Store) error { return transfer.Fill(ctx, dst, s) }))
}

// keyed selects, of all rows that have keys, how many there are, and how many are not under their key's digest.
const keyed = `select count(*), count(*) filter (where digest <> sha256(key)) from (select digest, key from {s}.rows
	union all select digest, key from {s}.list_items union all select digest, key from {s}.cache_entries
	union all select null, null from {s}.jobs) keyed`

// Verify checks what the server cannot: the digests, the indexes' entries and the caches' totals.
func (s *Store) Verify(ctx context.Context) (report backend.Report, _ error) {
	note := func(err error) error {
		if errors.Is(err, errs.ErrCorrupt) {
			report.Damage, err = append(report.Damage, &backend.Damage{Reason: err.Error()}), nil
		}
		return err
	}
	err := backend.View(ctx, s, func(tx backend.Tx) error {
		counts, err := structure.Do(ctx, s.structures.Raw().Within(tx), structure.Op[[2]int64]{Run: func(in *session.Session, _ *structure.Entry, counts *[2]int64) error {
			in.Query(func(r *session.Row) { *counts = [2]int64{r.Int(), r.Int()} }, keyed)
			return nil
		}})
		if report.Records = counts[0] - counts[1]; counts[1] > 0 {
			err = fmt.Errorf("%w: %d rows are not under the digests of their keys", errs.ErrCorrupt, counts[1])
		}
		if err := note(err); err != nil {
			return err
		}
		for found, err := range s.Catalog(tx).All(ctx) {
			switch found := found.(type) {
			case backend.Map:
				err = repo.Check(ctx, backend.In(found, tx))
			case backend.Cache:
				err = cache.Check(ctx, backend.In(found, tx))
			}
			if err := note(err); err != nil {
				return err
			}
		}
		return nil
	})
	if err == nil && len(report.Damage) > 0 {
		err = s.Wrap(fmt.Errorf("%w in %d places, first: %s", errs.ErrCorrupt, len(report.Damage), report.Damage[0].Reason))
	}
	return report, err
}
