package datalog

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"io/fs"
	"iter"
	"slices"

	"github.com/candystore/candystore/internal/engine/errs"
	"github.com/candystore/candystore/internal/engine/simd"
	"github.com/candystore/candystore/internal/engine/vfs"
)

// Wreck is a log that is opened only to read what can be read. It trusts neither
// the headers nor the set of files.
type Wreck struct {
	log *Log
	// Damage is what is wrong with whole files and their headers.
	Damage []*Damage
}

// OpenWreck changes nothing, and fails only for a newer format or a failing system.
func OpenWreck(config Config) (*Wreck, error) {
	ordinals, err := listOrdinals(config)
	if err != nil {
		return nil, err
	}
	if len(ordinals) == 0 {
		return nil, ErrNoLog
	}
	config.ReadOnly = true
	w := &Wreck{log: newLog(config)}
	if err := w.open(ordinals); err != nil {
		return nil, errors.Join(err, w.Close())
	}
	return w, nil
}

// wreckedFile is a file and the bytes at its start.
type wreckedFile struct {
	foundFile
	start []byte
	bad   error // what is wrong with its header
}

func (w *Wreck) open(ordinals []uint32) error {
	l, votes := w.log, map[Identity]int{}
	var found []wreckedFile
	for _, ordinal := range ordinals {
		f, err := w.inspect(ordinal)
		if err != nil {
			return err
		}
		if found = append(found, f); f.bad == nil && f.size > 0 {
			if votes[f.identity]++; votes[f.identity] >= votes[l.identity] {
				l.identity = f.identity
			}
		}
	}
	if n := len(found); n > 1 && found[n-1].bad == nil && found[n-1].unused && found[n-2].bad == nil && !found[n-2].mark.sealed {
		found = found[:n-1]
	}
	for i, f := range found {
		if err := w.add(f, i == len(found)-1, len(votes) > 0); err != nil {
			return err
		}
	}
	return w.applyManifest()
}

func (w *Wreck) inspect(ordinal uint32) (f wreckedFile, err error) {
	f.foundFile, f.bad = w.log.inspect(ordinal)
	f.ordinal = ordinal
	if f.bad == nil {
		return f, nil
	}
	file, err := w.log.config.FS.Open(w.log.path(fileName(ordinal)), vfs.Read)
	if err != nil {
		return f, err
	}
	f.start, _ = io.ReadAll(io.NewSectionReader(file, 0, 1<<20)) // Whatever comes before a bad sector.
	if errors.Is(f.bad, errs.ErrVersion) {
		// A version that the checksum does not vouch for is damage like any other.
		asOurs := bytes.Clone(f.start)
		binary.LittleEndian.PutUint32(asOurs[len(magic):], formatVersion)
		_, asOursErr := parseHeader(asOurs)
		if asOursErr != nil && simd.Checksum(0, f.start[:markOffset-4]) == binary.LittleEndian.Uint32(f.start[markOffset-4:]) {
			err = f.bad
		}
	}
	return f, errors.Join(err, file.Close())
}

func (w *Wreck) report(ordinal uint32, offset, length int64, reason string) {
	w.Damage = append(w.Damage, &Damage{File: fileName(ordinal), Offset: offset, Length: length, Reason: reason})
}

func (w *Wreck) add(found wreckedFile, isLast, identityKnown bool) error {
	l, size := w.log, int(min(found.size, MaxFileSize))
	f := l.newFile(found.ordinal, found.mark)
	switch {
	case found.bad != nil || size == 0:
		w.report(f.Ordinal, 0, headerSize, "bad file header")
		f.size = max(size, headerSize)
		if !identityKnown {
			f.salt = saltFrom(found.start)
		}
	case found.identity != l.identity:
		w.report(f.Ordinal, 0, found.size, "the file belongs to another store")
		return nil
	case size < f.size:
		w.report(f.Ordinal, found.size, int64(f.size-size), "the file is cut short")
		f.size = size
	case !isLast && !found.mark.sealed:
		w.report(f.Ordinal, found.size, 0, "the file is an older copy than those after it")
	}
	if isLast && found.mark.sealed {
		w.report(f.Ordinal+1, 0, 0, "the file is missing")
	}
	l.byNumber[uint16(f.Ordinal)].Store(f)
	l.files = append(l.files, f)
	if found.bad != nil || found.mark.sealed {
		return nil
	}
	return l.findTail(f, found.size)
}

// saltFrom finds the salt of a file whose header is damaged, when no other file
// gives the identity. The header has it twice, and the first record implies it.
func saltFrom(start []byte) uint32 {
	if len(start) < headerSize {
		return 0
	}
	stated, computed := binary.LittleEndian.Uint32(start[markOffset-4:]), simd.Checksum(0, start[:markOffset-4])
	if seed, ok := seedOf(start[headerSize:]); ok && stated != computed {
		return seed ^ headerSize
	}
	return stated
}

// applyManifest holds the files to the newest manifest that can be read. One
// that it does not list was compacted, and would bring deleted keys back.
func (w *Wreck) applyManifest() error {
	l := w.log
	for i, newest := range slices.Backward(l.files) {
		var listed []uint32
		known := false
		for records, err := range l.Salvage(newest, newest.Start(), newest.End()) {
			if _, isDamage := errors.AsType[*Damage](err); err != nil && !isDamage {
				return err
			}
			for _, r := range records {
				if ordinals, ok := parseManifest(r.Value); r.Kind == Manifest && ok {
					listed, known = ordinals, true
				}
			}
		}
		if !known {
			continue
		}
		var kept []*File
		for _, ordinal := range listed {
			if f := l.fileAt(positionAt(ordinal, 0)); f != nil {
				kept = append(kept, f)
			} else if !slices.ContainsFunc(w.Damage, func(d *Damage) bool { return d.File == fileName(ordinal) }) {
				w.report(ordinal, 0, 0, "the file is missing")
			}
		}
		l.files = slices.Concat(kept, l.files[i:])
		break
	}
	return nil
}

// Files returns the files to read, oldest first.
func (w *Wreck) Files() []*File { return w.log.files }

// Salvage reads one of the files.
func (w *Wreck) Salvage(f *File) iter.Seq2[[]Record, error] {
	return w.log.Salvage(f, f.Start(), f.End())
}

// Close lets go of the files.
func (w *Wreck) Close() error {
	for len(w.log.handles.open) > 0 {
		w.log.handles.close(0)
	}
	return nil
}

// CheckFile looks at a file of the log as the next Open would, and returns what
// is wrong with its name, its header or its size.
func (l *Log) CheckFile(f *File) (*Damage, error) {
	l.syncer.takeTurn() // The mark must not change while it is read.
	defer l.syncer.endTurn()
	found, err := l.inspect(f.Ordinal)
	damage := &Damage{File: fileName(f.Ordinal)}
	switch {
	case errors.Is(err, fs.ErrNotExist):
		damage.Reason = "the file is missing"
	case errors.Is(err, errs.ErrCorrupt) || errors.Is(err, errs.ErrVersion) || err == nil && (found.identity != l.identity || found.spoilt):
		damage.Length, damage.Reason = headerSize, "bad file header"
	case err == nil && found.size < int64(found.mark.synced):
		damage.Offset, damage.Length, damage.Reason = found.size, int64(found.mark.synced)-found.size, "the file is cut short"
	default:
		return nil, err
	}
	return damage, nil
}
