package datalog

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/candystore/candystore/internal/engine/vfs"
	"github.com/candystore/candystore/internal/errs"
)

const (
	defaultFileSize = 64 << 20
	// A file of the default size is this share of the log, so that the number
	// of files stays modest.
	defaultFileShare = 256
	// manifestsPerFile is how many manifests must fit in a file, whatever its limit.
	manifestsPerFile = 8
)

// Rotate seals the active file and starts the next. Writer only.
func (l *Log) Rotate() error { return l.rotate(l.format) }

func (l *Log) rotate(format Format) error {
	l.syncer.takeTurn()
	defer l.syncer.endTurn()

	ordinal, err := l.nextOrdinal()
	if err != nil {
		return err
	}
	// The seal must not reach the disk before the records it vouches for.
	m, err := l.syncActive()
	if err != nil {
		return err
	}
	next, err := l.writeNext(ordinal, format)
	if err != nil {
		return err
	}
	old := &l.active
	// From here the disk may hold a successor or a seal, whatever the calls
	// report, so the old file can take nothing more.
	old.sealing, old.ready = true, 0
	out, err := l.install(next)
	if err != nil {
		return err
	}
	// The seal says that the successor exists, and comes before any record in
	// it. So the loss of the newest file cannot go unnoticed.
	m.sealed = true
	if err = errors.Join(l.writeMark(m), old.out.Truncate(int64(old.size))); err == nil {
		err = l.syncFile(old.out)
	}
	if err != nil {
		return errors.Join(err, out.Close())
	}

	l.sealedBytes += int64(old.size)
	old.handle.Store(nil)
	_ = old.out.Close() // It is synced, so there is nothing left to lose.
	l.files, l.format = append(l.files, next), format
	l.activate(next, out, mark{synced: next.size, manifest: headerSize})
	return nil
}

func (l *Log) nextOrdinal() (uint32, error) {
	for ordinal := l.active.Ordinal + 1; ordinal-l.active.Ordinal < maxFiles && ordinal < math.MaxUint32-maxFiles; ordinal++ {
		if l.byNumber[uint16(ordinal)].Load() == nil {
			return ordinal, nil
		}
	}
	return 0, fmt.Errorf("%w: the store has run out of data files; raise MaxFileSize", errs.ErrTooLarge)
}

// writeNext writes a new file, with its header and a manifest of l.files, under a
// temporary name. That way a data file never has a torn header, and a bad one
// always means damage.
func (l *Log) writeNext(ordinal uint32, format Format) (*File, error) {
	manifest := manifestOf(format, l.files)
	m := mark{synced: headerSize + manifest.Size(), manifest: headerSize}
	f := l.newFile(ordinal, format.Version, m)
	f.manifests = manifest.Size()
	content := make([]byte, f.size)
	copy(content, header{version: f.version, identity: l.identity, ordinal: ordinal, mark: m}.encode())
	manifest.encode(content[headerSize:], f.seed(headerSize))
	return f, writeFile(l.config.Dir, tempName, func(out vfs.File) error {
		_, err := out.WriteAt(content, 0)
		return err
	})
}

// install gives the file from writeNext its name and opens it.
func (l *Log) install(f *File) (vfs.File, error) {
	dir, name := l.config.Dir, fileName(f.Ordinal)
	if err := dir.Rename(tempName, name); err != nil {
		return nil, err
	}
	// Without this, a power cut could take the file with records that were synced.
	if err := dir.Sync(); err != nil {
		return nil, err
	}
	return dir.Open(name, vfs.Write)
}

func writeFile(dir vfs.Dir, name string, write func(vfs.File) error) error {
	if err := vfs.RemoveIfExists(dir, name); err != nil {
		return err
	}
	file, err := dir.Open(name, vfs.Create)
	if err != nil {
		return err
	}
	if err = write(file); err == nil {
		// The content must be durable before the name that says it is whole.
		err = file.Sync()
	}
	return errors.Join(err, file.Close())
}

// activate makes f, the last of l.files, the active file. It is synced, it ends
// at its last commit, and its header holds m.
func (l *Log) activate(f *File, out vfs.File, m mark) {
	limit := l.config.FileSize
	if limit == 0 {
		limit = int(min(max(l.sealedBytes/defaultFileShare, defaultFileSize), MaxFileSize))
	}
	// A manifest grows with the gaps between the ordinals, and must not crowd out the records.
	manifest := manifestOf(l.format, l.files)
	limit = max(limit, manifestsPerFile*manifest.Size())
	l.active = activeFile{
		File: f, out: out, scratch: l.active.scratch,
		start: headerSize + f.manifests, allocated: f.size, limit: limit, reserve: minReserve + manifest.Size(),
		syncsAtHugePage: l.Syncs(),
	}
	f.handle.Store(&handle{out})
	l.byNumber[uint16(f.Ordinal)].Store(f)
	l.manifest.Store(uint32(m.manifest))
	l.tail.Store(uint64(f.End()))
	l.syncer.mark = m
	l.syncer.advance(f.End())
	l.slideWindow()
}

// FileLimit returns the size at which the active file rotates. Writer only.
func (l *Log) FileLimit() int { return l.active.limit }

// Retire takes a sealed file that has no live records out of the log. It can
// still be read, until the caller calls [Log.Remove]. Writer only.
func (l *Log) Retire(f *File) error {
	if f.liveRecords != 0 {
		return fmt.Errorf("%w: the index still has %d records in %s", errs.ErrCorrupt, f.liveRecords, fileName(f.Ordinal))
	}
	without := func(files []*File) []*File {
		return slices.DeleteFunc(slices.Clone(files), func(other *File) bool { return other == f })
	}
	// Making room may rotate, and the manifest must then list this file too.
	if err := l.Failure(); err != nil {
		return err
	}
	if longest := manifestOf(l.format, without(l.files)); l.active.size+longest.Size() > l.active.ready {
		if err := l.prepare(longest.Size(), 0); err != nil {
			return err
		}
	}
	files := without(l.files)
	manifest := []Record{manifestOf(l.format, files[:len(files)-1])}
	if err := l.appendPrepared(manifest, manifest[0].Size()); err != nil {
		return err
	}
	l.manifest.Store(uint32(manifest[0].At.offset()))
	l.active.manifests += manifest[0].Size()
	l.files, l.mapped = files, without(l.mapped)
	l.sealedBytes -= int64(f.size)
	l.retired.Add(1)
	f.unmap() // It is outside the window now, however long a snapshot keeps it.
	l.slideWindow()
	return nil
}

// Remove deletes a retired file. If it fails it may be called again, and
// otherwise the next Open deletes the file or finds it still listed.
func (l *Log) Remove(f *File) error {
	l.drop(f)
	// Before the file goes, the copies of its records must be durable, and so
	// must a mark that names the manifest without it.
	if err := l.SyncWithMark(); err != nil {
		return err
	}
	// The folder needs no sync: a file that comes back is in no manifest.
	return vfs.RemoveIfExists(l.config.Dir, fileName(f.Ordinal))
}
