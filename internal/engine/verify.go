package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/candystore/candystore/internal/engine/datalog"
	"github.com/candystore/candystore/internal/engine/errs"
	"github.com/candystore/candystore/internal/engine/index"
)

// Report is what Verify or Repair found.
type Report struct {
	Records int64 // that are intact
	Damage  []*datalog.Damage
}

// note adds an error to the report if it is damage, and otherwise returns it.
func (r *Report) note(err error) error {
	if damage, ok := errors.AsType[*datalog.Damage](err); ok {
		r.Damage = append(r.Damage, damage)
		return nil
	}
	return err
}

// Verify rebuilds the index from the log, on the side. That reads every record,
// gives an index to compare with the real one, and gives a store that stands still
// in which to check each structure.
func (s *Store) Verify(ctx context.Context) (Report, error) {
	v := verifier{store: s}
	err := s.withSnapshot(ctx, func(snapshot datalog.Snapshot) error {
		x, err := index.New(index.Config{})
		if err != nil {
			return err
		}
		v.shadow = newStore(s.dir, Options{ReadOnly: true}, s.env)
		v.shadow.log, v.shadow.seed, v.shadow.isShadow = s.log, s.seed, true
		v.shadow.index.Store(x)
		return errors.Join(v.run(ctx, snapshot), x.Close())
	})
	if err == nil && len(v.report.Damage) > 0 {
		err = fmt.Errorf("%w (%d in all)", v.report.Damage[0], len(v.report.Damage))
	} else if err != nil {
		err = cmp.Or(s.Err(), err)
	}
	return v.report, s.Wrap(err)
}

type verifier struct {
	store, shadow *Store
	report        Report
	done          datalog.Position // the shadow has everything before this
}

func (v *verifier) run(ctx context.Context, snapshot datalog.Snapshot) error {
	s := v.store
	for _, file := range snapshot.Files {
		damage, err := s.log.CheckFile(file)
		if damage != nil {
			v.report.Damage = append(v.report.Damage, damage)
		}
		// The records are still worth checking if only the header is bad.
		if err == nil && (damage == nil || damage.Offset == 0 && damage.Length > 0) {
			err = v.replay(ctx, snapshot, file)
		}
		if err != nil {
			return err
		}
	}
	if len(v.report.Damage) > 0 {
		return nil // The rest would only show its consequences.
	}
	if err := v.checkStructures(ctx); err != nil {
		return err
	}

	// The shadow catches up with the writers, first beside them and then in their place.
	records := v.report.Records
	defer func() { v.report.Records = records }()
	if err := s.locked(func() error { snapshot = s.log.Snapshot(); return nil }); err != nil {
		return err
	}
	if err := v.replay(ctx, snapshot, snapshot.Files...); err != nil {
		return err
	}
	return s.locked(func() error {
		snapshot := s.log.Snapshot()
		err := v.replay(ctx, snapshot, snapshot.Files...)
		if err == nil && s.index.Load().Digest() != v.shadow.index.Load().Digest() {
			v.report.Damage = append(v.report.Damage, &datalog.Damage{File: index.FileName, Reason: "the index disagrees with the data files"})
		}
		return err
	})
}

func (v *verifier) replay(ctx context.Context, snapshot datalog.Snapshot, files ...*datalog.File) error {
	for _, file := range files {
		end := snapshot.End(file)
		if end <= v.done {
			continue
		}
		for records, err := range v.store.log.Salvage(file, max(v.done, file.Start()), end) {
			err = cmp.Or(v.report.note(err), ctx.Err(), v.store.Err())
			for i := 0; i < len(records) && err == nil; i++ {
				if records[i].Kind == datalog.Lost {
					err = v.report.note(v.store.requireNoneLost(records[i : i+1]))
				}
			}
			if err == nil {
				err = v.shadow.replayAll(file, records)
			}
			if err != nil {
				return err
			}
		}
		v.done, v.report.Records = end, v.shadow.counters.replayed
	}
	return nil
}

func (v *verifier) checkStructures(ctx context.Context) error {
	for sp, err := range v.shadow.Structures() {
		if kind := v.store.env.Kinds[sp.Kind()]; err == nil && kind.Check != nil {
			err = kind.Check(ctx, sp)
		}
		if errors.Is(err, errs.ErrCorrupt) {
			v.report.Damage = append(v.report.Damage, &datalog.Damage{Reason: err.Error()})
		} else if err = cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
	}
	return nil
}
