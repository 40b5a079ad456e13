package engine

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/candystore/candystore/internal/engine/datalog"
	"github.com/candystore/candystore/internal/engine/errs"
)

const (
	// relaxedRate is the default pace while the store as a whole is below the
	// threshold. Above it, compaction runs flat out.
	relaxedRate = 64 << 20
	// minThreshold keeps a file's own manifests from counting as enough waste.
	minThreshold = 0.01
	// quietBytes is the most that is written between two ticks of a quiet store.
	quietBytes = 64 << 10
	// minActiveWaste is the least waste that is worth sealing a file early for.
	minActiveWaste = 1 << 20
)

// compactor decides which files to compact, and how fast.
type compactor struct {
	waiting atomic.Int32 // callers of Compact, for whom the background hurries up

	turn    chan struct{}
	limiter *rate.Limiter
	surveys map[*datalog.File]survey
}

// survey is what reading a sealed file has shown.
type survey struct {
	puts    int64
	hiding  int64  // bytes of tombstones and clears
	horizon uint32 // the ordinal of their latest horizon
	damage  error
}

func (c *compactor) init(bytesPerSecond int64) {
	if bytesPerSecond <= 0 {
		bytesPerSecond = relaxedRate
	}
	c.turn = make(chan struct{}, 1)
	c.limiter = rate.NewLimiter(rate.Limit(bytesPerSecond), int(min(max(bytesPerSecond/10, 1), 1<<20)))
	c.surveys = map[*datalog.File]survey{}
}

func (c *compactor) takeTurn(ctx context.Context) error {
	select {
	case c.turn <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (c *compactor) endTurn() { <-c.turn }

func (c *compactor) paced(ctx context.Context, bytes int) error {
	for ; bytes > 0 && c.waiting.Load() == 0; bytes -= c.limiter.Burst() {
		if err := c.limiter.WaitN(ctx, min(bytes, c.limiter.Burst())); err != nil {
			return err
		}
	}
	return ctx.Err()
}

func unpaced(ctx context.Context, _ int) error { return ctx.Err() }

// runCompactions is the background worker.
func (s *Store) runCompactions() {
	ctx, ticks, lastTick := s.background.ctx, time.Tick(time.Second), s.log.Tail()
	for s.log.Failure() == nil {
		quiet := false
		select {
		case <-ctx.Done():
			return
		case <-s.nudges.compaction:
		case <-ticks:
			tail := s.log.Tail()
			quiet, lastTick = tail-lastTick < quietBytes, tail
		}
		for more := true; more && s.compactor.takeTurn(ctx) == nil; {
			var err error
			before := s.counters.compactions.Load()
			more, err = s.compactNext(ctx, quiet)
			done := s.counters.compactions.Load() > before
			s.compactor.endTurn()
			if done {
				s.options.Logger.Debug("compacted a data file")
			}
			s.noteFailure("compaction", err)
		}
	}
}

// compactNext takes one step, and reports whether to take another.
func (s *Store) compactNext(ctx context.Context, quiet bool) (more bool, err error) {
	var next compaction
	err = s.locked(func() error {
		next = s.pick()
		if more = next.file != nil; more || !quiet {
			return nil
		}
		active := s.log.Files()[len(s.log.Files())-1].Usage()
		if more = s.wasteful(active, 0) && active.Waste() >= min(minActiveWaste, int64(s.log.FileLimit()/2)); more {
			return s.log.Rotate()
		}
		return nil
	})
	_, surveyed := s.compactor.surveys[next.file]
	switch {
	case err != nil:
	case next.file != nil && next.oldest < next.file.Ordinal && !surveyed:
		_, err = s.survey(ctx, next.file, next.pace)
	case next.file != nil:
		err = next.run(ctx)
	case quiet && !more && s.options.ExpectedKeys == 0:
		err = s.shrinkIndex(8)
	}
	return more && (err == nil || s.compactor.setAside(next.file, err)), err
}

func (s *Store) wasteful(u datalog.Usage, pinned int64) bool {
	threshold := max(s.options.CompactionThreshold, minThreshold)
	return float64(u.Waste()-pinned) >= threshold*float64(u.Bytes)
}

// pick chooses the oldest wasteful file, if any. The caller holds the writer's lock.
//
// Tombstones that an older file pins are not waste yet. So that they cannot pile
// up for good, once they amount to a quarter of the live data, the oldest file
// goes however little waste it has.
func (s *Store) pick() compaction {
	files, surveys := s.log.Files(), s.compactor.surveys
	next := compaction{store: s, oldest: files[0].Ordinal, pace: s.compactor.paced}
	var total datalog.Usage
	var allPinned int64
	for i, file := range files {
		usage, survey, pinned := file.Usage(), surveys[file], int64(0)
		if mayHide(file, survey.horizon, next.oldest) {
			pinned = survey.hiding
		}
		if next.file == nil && i < len(files)-1 && survey.damage == nil && s.wasteful(usage, pinned) {
			next.file = file
		}
		total.Bytes += usage.Bytes
		total.LiveBytes += usage.LiveBytes
		allPinned += pinned
	}
	if next.file == nil && allPinned > total.LiveBytes/4 && surveys[files[0]].damage == nil {
		next.file = files[0]
	}
	if s.options.CompactionRate == 0 && s.wasteful(total, 0) {
		next.pace = unpaced
	}
	return next
}

// survey reads a sealed file, once.
func (s *Store) survey(ctx context.Context, file *datalog.File, pace pacer) (survey, error) {
	found, ok := s.compactor.surveys[file]
	if ok {
		return found, found.damage
	}
	err := s.scanPaced(ctx, file, pace, func(records []datalog.Record) error {
		for i := range records {
			switch r := &records[i]; r.Kind {
			case datalog.Put:
				found.puts++
			case datalog.Tombstone, datalog.Clear:
				found.hiding += int64(r.Size())
				found.horizon = max(found.horizon, r.Horizon(file).Ordinal())
			}
		}
		return nil
	})
	if err == nil {
		s.compactor.surveys[file] = found
	}
	return found, err
}

// setAside reports whether an error is damage to a file. Such a file is left as
// it is from then on, and compaction goes on with the others.
func (c *compactor) setAside(file *datalog.File, err error) bool {
	if file == nil || !errors.Is(err, errs.ErrCorrupt) {
		return false
	}
	c.surveys[file] = survey{damage: err}
	return true
}

// Compact reclaims all waste now, and then the index's spare rows.
func (s *Store) Compact(ctx context.Context) error {
	if err := errors.Join(s.writable(), ctx.Err()); err != nil {
		return s.Wrap(err)
	}
	s.compactor.waiting.Add(1)
	err := s.compactor.takeTurn(ctx)
	s.compactor.waiting.Add(-1)
	if err != nil {
		return s.Wrap(err)
	}
	defer s.compactor.endTurn()

	err = s.compactAll(ctx)
	if err == nil || errors.Is(err, errs.ErrCorrupt) {
		err = errors.Join(err, s.shrinkIndex(1))
	}
	return s.Wrap(err)
}

func (s *Store) compactAll(ctx context.Context) error {
	var files []*datalog.File
	err := s.locked(func() error {
		files = s.log.Files()
		if files[len(files)-1].Usage().Bytes == 0 {
			files = files[:len(files)-1]
			return nil
		}
		return s.log.Rotate()
	})
	if err != nil {
		return err
	}

	// Going from old to new leaves nothing for a tombstone to hide, unless a
	// damaged file has to stay.
	oldest := ^uint32(0)
	untilClosed := func(ctx context.Context, _ int) error { return errors.Join(s.Err(), ctx.Err()) }
	var damage []error
	for _, file := range files {
		next := compaction{store: s, file: file, oldest: oldest, pace: untilClosed}
		keep, err := s.isTight(ctx, file, untilClosed)
		if err == nil && !keep {
			err = next.run(ctx)
		}
		if s.compactor.setAside(file, err) {
			oldest, damage = min(oldest, file.Ordinal), append(damage, err)
		} else if err != nil {
			return err
		}
	}
	return errors.Join(damage...)
}

// isTight reports whether a file is well filled and has not one dead record.
func (s *Store) isTight(ctx context.Context, file *datalog.File, pace pacer) (bool, error) {
	var usage datalog.Usage
	var limit int64
	err := s.locked(func() error {
		usage, limit = file.Usage(), int64(s.log.FileLimit())
		return nil
	})
	if err != nil || usage.Bytes < limit/2 || float64(usage.Waste()) > minThreshold*float64(usage.Bytes) {
		return false, err
	}
	found, err := s.survey(ctx, file, pace)
	return found.hiding == 0 && found.puts == usage.LiveRecords, err
}
