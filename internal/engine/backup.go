package engine

import (
	"cmp"
	"context"

	"github.com/candystore/candystore/internal/engine/datalog"
)

// Backup copies the data files as of one moment into another folder. The log is
// append-only, so that moment is just a position, and writers go on.
func (s *Store) Backup(ctx context.Context, dir string) error {
	return s.Wrap(s.withSnapshot(ctx, func(snapshot datalog.Snapshot) error {
		return fillFolder(s.env.FS, dir, func(dir string) error {
			for _, file := range snapshot.Files {
				if err := s.log.CopyFile(snapshot, file, dir, func(records []datalog.Record) error {
					return cmp.Or(ctx.Err(), s.Err(), s.requireNoneLost(records))
				}); err != nil {
					return cmp.Or(s.Err(), err)
				}
			}
			return nil
		})
	}))
}

// withSnapshot keeps compaction from retiring any file while fn runs.
func (s *Store) withSnapshot(ctx context.Context, fn func(datalog.Snapshot) error) error {
	if err := cmp.Or(s.Err(), ctx.Err()); err != nil {
		return err
	}
	if err := s.compactor.takeTurnSoon(ctx); err != nil {
		return err
	}
	defer s.compactor.endTurn()
	var snapshot datalog.Snapshot
	if err := s.locked(func() error { snapshot = s.log.Snapshot(); return nil }); err != nil {
		return err
	}
	return fn(snapshot)
}

// requireNoneLost returns the damage of the first Lost record whose key has not
// been written since.
func (s *Store) requireNoneLost(records []datalog.Record) error {
	for i := range records {
		if record := &records[i]; record.Kind == datalog.Lost {
			r, live := s.newReader(), false
			err := r.retry(func() (err error) {
				live, err = r.pointsAt(record, s.hashOf(record))
				return err
			})
			if err != nil || live {
				return cmp.Or[error](err, record.LostDamage())
			}
		}
	}
	return nil
}
