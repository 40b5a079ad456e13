package repo

import (
	"cmp"
	"context"
	"errors"
	"math"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/engine"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/local/record"
)

// sequence keeps the engine's sequence of a repo above its keys.
//
// That costs a second record for each new highest key. So it starts only when the first number is
// asked for, with a scan of the keys. Until then the highest key is remembered in memory alone.
type sequence struct {
	followsKeys bool
	highest     int64 // of the keys that commits have shown it
	stored      int64 // at most what the engine has
	isStarted   bool
	isKnown     bool // otherwise it may be started without saying so
}

func (s *sequence) numberOf(key []byte) int64 {
	if !s.followsKeys {
		return 0
	}
	return backend.NumberOf(key)
}

// observe notes the number of a key, and reports whether save has to run.
func (s *sequence) observe(n int64) bool {
	s.highest = max(s.highest, n)
	return s.needsSaving()
}

func (s *sequence) needsSaving() bool { return s.highest > s.stored && (s.isStarted || !s.isKnown) }

// load is never told of a write, which might yet fail. A damaged sequence starts anew.
func (s *sequence) load(e engine.Editor) error {
	stored, found, err := e.Sequence()
	if errors.Is(err, errs.ErrCorrupt) {
		err = nil
	}
	if err == nil {
		s.stored, s.isStarted, s.isKnown = max(s.stored, stored), s.isStarted || found, true
	}
	return err
}

func (s *sequence) save(e engine.Editor) error {
	err := s.load(e)
	if err == nil && s.needsSaving() {
		e.SetSequence(s.highest)
	}
	return err
}

// advance is the operation of Advance. Its result is negative if the keys have to be scanned first.
type advance struct {
	sp            engine.Space
	floor, step   int64
	isScanned     bool
	isUncommitted bool // the transaction has created the repo
}

func (a advance) Run(e engine.Editor) (int64, error) {
	s := new(sequence) // for keys that are not numbers
	if d, ok := a.sp.Deriver().(*deriver); ok {
		s = &d.sequence
	}
	if err := s.load(e); err != nil || !s.isStarted && !a.isScanned && e.Len() > 0 {
		return -1, err
	}
	n := max(s.stored, s.highest, a.floor)
	if n > math.MaxInt64-a.step {
		return 0, backend.ErrSequenceEnded
	}
	s.highest, s.isStarted = n+a.step, true
	if !a.isUncommitted { // Otherwise a rollback would leave the record behind, and the commit saves the number.
		e.SetSequence(s.highest)
	}
	return s.highest, nil
}

// Advance does not wait for a sync. The commit that uses the number comes later in the log, and does.
func (m repo) Advance(ctx context.Context, floor, step int64) (int64, error) {
	if err := m.Writable(); err != nil {
		return 0, err
	}
	op := advance{sp: m.Outside(), floor: floor, step: step, isUncommitted: m.InTx() && m.IsUnlisted()}
	if n, err := engine.Read[int64](ctx, op.sp, engine.Traits{}, op); err != nil || n >= 0 {
		return n, err
	}
	if err := m.shared.numbering.take(ctx); err != nil {
		return 0, m.Wrap(err)
	}
	defer m.shared.numbering.end()
	if n, err := engine.Read[int64](ctx, op.sp, engine.Traits{}, op); err != nil || n >= 0 {
		return n, err
	}
	// The deriver sees each key that is set during the scan.
	for e, err := range op.sp.Keys() {
		if err = cmp.Or(err, m.Wrap(ctx.Err())); err != nil {
			return 0, err
		}
		if backend.MayHaveNumbers(m.Definition()) {
			op.floor = max(op.floor, backend.NumberOf(e.Key))
		}
	}
	op.isScanned = true
	return engine.Read[int64](ctx, op.sp, engine.Traits{}, op)
}

func (m repo) LastNumber(ctx context.Context) (int64, error) {
	return record.Read(ctx, m.Outside(), func(e engine.Editor) (int64, error) {
		var s sequence
		err := s.load(e)
		return s.stored, err
	})
}
