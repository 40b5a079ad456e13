package engine

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/candystore/candystore/internal/engine/datalog"
	"github.com/candystore/candystore/internal/engine/errs"
	"github.com/candystore/candystore/internal/engine/index"
)

// prefetchDistance is how many records ahead a pass over many asks for memory.
const prefetchDistance = 16

func (s *Store) logConfig() datalog.Config {
	return datalog.Config{
		FS: s.env.FS, Dir: s.dir, ReadOnly: s.options.ReadOnly, Identity: s.env.Identity,
		FileSize: int(s.options.MaxFileSize), ResidentBytes: s.options.ResidentBytes,
		SyncsEach: s.options.SyncWrites,
	}
}

func (s *Store) indexConfig() index.Config {
	return index.Config{
		FS: s.env.FS, Dir: s.dir, ReadOnly: s.options.ReadOnly,
		Lock: s.options.LockIndex, ResidentRows: s.env.ResidentRows,
	}
}

func (s *Store) recoverOrReset() error {
	unfinished, err := isUnfinished(s.env.FS, s.dir)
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
		if err := destroy(s.env.FS, s.dir); err != nil {
			return err
		}
		if err := markFinished(s.env.FS, s.dir); err != nil {
			return err
		}
		return s.recover()
	case errors.Is(err, errs.ErrCorrupt):
		return fmt.Errorf("%w; candy.Repair can save what is still readable", err)
	}
	return err
}

// recover opens the log and brings an index up to date with it.
func (s *Store) recover() (err error) {
	if s.log, err = s.openLog(); err != nil {
		return err
	}
	identity := s.log.Identity()
	s.seed = binary.LittleEndian.Uint64(identity[8:])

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
	case index.Exists(s.indexConfig()):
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
		s.saveProgress(s.log.Tail())
	}
	return x.DiscardOldFile()
}

// replay applies the log from a position on. It saves the index as it goes, so
// that after a crash it need not start over.
func (s *Store) replay(from datalog.Position) error {
	s.counters.replayed, s.saved, s.lost = 0, saved{slots: s.index.Load().Stats().Slots}, nil
	for _, file := range s.log.Files() {
		if file.End() <= from {
			continue
		}
		for records, err := range s.log.Scan(file, max(from, file.Start()), file.End()) {
			if err != nil {
				return err
			}
			if err := s.replayAll(file, records); err != nil {
				return err
			}
			// They are as unsaved as records just appended.
			s.saved.appended -= int64(file.After(&records[len(records)-1]) - s.log.PositionOf(records[0].At))
			if !s.options.ReadOnly && len(s.lost) == 0 && s.unsaved() > max(int64(s.log.FileLimit()), 2*s.index.Load().Stats().DirtyBytes) {
				s.saveProgress(file.After(&records[len(records)-1]))
			}
		}
	}
	return nil
}

// saveProgress saves the index during recovery. A store on a full disk must
// still open, so a failure is only noted.
func (s *Store) saveProgress(p datalog.Position) {
	s.noteFailure("saving the index", s.saveIndex(func() datalog.Position { return p }))
	s.saved.appended = 0
}

func (s *Store) replayAll(file *datalog.File, records []datalog.Record) error {
	hashes := s.hashAll(make([]index.Hash, 0, len(records)), records)
	for i := range records {
		s.prefetchAhead(records, hashes, i)
		if err := s.replayRecord(file, &records[i], hashes[i]); err != nil {
			return err
		}
	}
	return nil
}

func (s *Store) replayRecord(file *datalog.File, record *datalog.Record, hash index.Hash) error {
	x := s.index.Load()
	switch record.Kind {
	case datalog.Manifest:
		return nil
	case datalog.Clear:
		s.counters.replayed++
		x.Freeze(record.Namespace)
		defer x.Thaw()
		s.sweep(record.Namespace, record.Horizon(file))
		return nil
	}
	s.counters.replayed++

	// A Lost record's key matches no other, so it replaces only a damaged record.
	if record.Kind == datalog.Lost {
		lost := *record
		lost.Key, lost.Value = slices.Clone(lost.Key), slices.Clone(lost.Value)
		s.lost = append(s.lost, lost)
	}
	var t target
	t.namespace, t.hash, t.key = record.Namespace, hash, record.Key
	old, err := s.locate(&t)
	switch {
	case err != nil:
		return err
	case old != 0:
		s.repoint(record, hash, old)
	case record.Kind != datalog.Tombstone:
		s.account(0, record.At)
		return x.Insert(record.Namespace, hash, record.At)
	}
	return nil
}

func (s *Store) hashAll(hashes []index.Hash, records []datalog.Record) []index.Hash {
	for i := range records {
		hashes = append(hashes, s.hashOf(&records[i]))
	}
	return hashes
}

func (s *Store) hashOf(record *datalog.Record) index.Hash {
	if record.Kind == datalog.Lost {
		return index.HashFrom(record.LostHash())
	}
	return s.hash(record.Namespace, record.Key)
}

// prefetchAhead asks for the rows of records that come a little after record i. It
// asks for several at once, since each holds up the processor for a page walk.
func (s *Store) prefetchAhead(records []datalog.Record, hashes []index.Hash, i int) {
	if i%prefetchDistance == 0 {
		for j := i + prefetchDistance; j < min(i+2*prefetchDistance, len(records)); j++ {
			s.index.Load().Prefetch(records[j].Namespace, hashes[j])
		}
	}
}
