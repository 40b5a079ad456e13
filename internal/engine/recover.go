package engine

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/candystore/candystore/internal/engine/datalog"
	"github.com/candystore/candystore/internal/engine/index"
	"github.com/candystore/candystore/internal/errs"
)

func (s *Store) logConfig() datalog.Config {
	return datalog.Config{
		Dir: s.dir, ReadOnly: s.options.ReadOnly, Identity: s.env.Identity, Format: datalog.FormatFor(s.options.KeyedHash),
		FileSize: int(s.options.MaxFileSize), ResidentBytes: s.options.ResidentBytes,
		SyncsEach: s.options.SyncWrites,
	}
}

func (s *Store) indexConfig() index.Config {
	return index.Config{
		Dir: s.dir, ReadOnly: s.options.ReadOnly, OnLost: s.loseIndex,
		Lock: s.options.LockIndex, ResidentRows: s.env.ResidentRows,
	}
}

func (s *Store) recoverOrReset() error {
	unfinished, err := isUnfinished(s.dir)
	switch {
	case unfinished && !s.options.ResetOnInvalid:
		return errUnfinished
	case unfinished:
		err = errUnfinished
	case err == nil:
		err = s.recover()
	}
	invalid := errors.Is(err, errs.ErrCorrupt) || errors.Is(err, errs.ErrVersion)
	switch {
	case invalid && s.options.ResetOnInvalid:
		s.options.Logger.Warn("starting empty, as ResetOnInvalid asks", "cause", err)
		if err := destroy(s.dir); err != nil {
			return err
		}
		if err := markFinished(s.dir, unfinished); err != nil {
			return err
		}
		return s.recover()
	case errors.Is(err, errs.ErrCorrupt) || errors.Is(err, datalog.ErrUnreadable):
		return fmt.Errorf("%w; candy.Repair can save what is still readable", err)
	}
	return err
}

// recover opens the log and brings an index up to date with it.
func (s *Store) recover() (err error) {
	if s.log, err = s.openLog(); err != nil {
		return err
	}
	if s.hashing = hashingOf(s.log); s.options.KeyedHash && !s.hashing.keyed {
		s.options.Logger.Warn("KeyedHash has no effect, since the store was created without it")
	}

	x, err := s.openIndex()
	if err != nil {
		return errors.Join(err, s.log.Abandon())
	}
	s.index.Store(x)
	if err := guarded(func() error { return s.catchUp(x) }); err != nil {
		return errors.Join(err, s.log.Abandon(), x.Close())
	}
	return nil
}

func (s *Store) openLog() (*datalog.Log, error) {
	log, err := datalog.Open(s.logConfig())
	switch {
	case !errors.Is(err, datalog.ErrNoLog):
		return log, err
	case index.Exists(s.dir):
		return nil, fmt.Errorf("%w: the folder has an index, but its data files are missing", errs.ErrCorrupt)
	case s.options.ReadOnly:
		return nil, err
	}
	return datalog.Create(s.logConfig())
}

func (s *Store) openIndex() (*index.Index, error) {
	config := s.indexConfig()
	config.Identity = s.log.Identity()
	x, err := index.Load(config, s.log)
	// Failing would make ResetOnInvalid delete sound data files.
	if err == nil || s.options.FailOnOldIndex && !s.options.ResetOnInvalid && errors.Is(err, errs.ErrVersion) {
		return x, err
	}
	if !errors.Is(err, fs.ErrNotExist) {
		s.options.Logger.Warn("rebuilding the index", "cause", err)
	}
	s.log.MarkAllDead()
	return index.New(config)
}

func (s *Store) catchUp(x *index.Index) error {
	rebuilding := x.Saved() == 0
	if !s.options.ReadOnly {
		if err := x.Presplit(rawNamespace, s.options.ExpectedKeys); err != nil {
			return err
		}
	}
	if err := s.replay(x.Saved()); err != nil {
		return err
	}
	if rebuilding {
		// A rebuild stops at damage, and having been compacted must not hide it.
		if err := s.requireNoneLost(s.lost); err != nil {
			return err
		}
	}
	s.lost = nil
	if replayed := s.counters.replayed; replayed > 0 {
		s.options.Logger.Info("replayed the log", "records", replayed, "rebuilt", rebuilding)
	}
	if s.options.ReadOnly || !rebuilding {
		return nil
	}
	if s.counters.replayed > 0 {
		if err := s.saveProgress(s.log.Tail()); err != nil {
			return err
		}
	}
	return x.DiscardOldFile()
}
