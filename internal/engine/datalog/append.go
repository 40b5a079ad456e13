package datalog

import (
	"fmt"
	"runtime/debug"

	"github.com/candystore/candystore/internal/engine/simd"
	"github.com/candystore/candystore/internal/engine/vfs"
	"github.com/candystore/candystore/internal/errs"
)

const (
	minGrowth = 64 << 10
	maxGrowth = 256 << 10

	maxSyncsPerHugePage = 2

	minReserve = 1 << 10
	// maxCommitSize leaves room for the header and the longest manifest.
	maxCommitSize = MaxFileSize - 1<<20
	maxScratch    = 1 << 20
)

// activeFile is the file that takes appends.
type activeFile struct {
	*File
	out       vfs.File
	mapping   vfs.Mapping // nil when appends go through pwrite
	window    []byte      // the mapping's bytes
	pageBits  int         // the bits of an offset in which the ends of an append through the mapping must agree
	scratch   []byte      // where a commit for pwrite is put together
	start     int         // the end of the opening manifest
	ready     int         // up to here an append needs no preparation
	allocated int         // the file's size on disk
	limit     int         // where to rotate
	reserve   int         // allocated room that only a manifest may use, so that a file can be retired on a full disk
	sealing   bool        // a rotation failed halfway and must be finished first

	byHugePages     bool  // how the file grows at present
	syncsAtHugePage int64 // the count when that was decided
}

// Append writes records at the tail, all in one file, and sets their At. The
// caller sets More to tie them into commits.
//
// If it fails the log is as it was. Writer only.
func (l *Log) Append(records []Record) error {
	if err := l.Failure(); err != nil {
		return err
	}
	size := 0
	for i := range records {
		size += records[i].Size()
	}
	if l.active.size+size > l.active.ready {
		if err := l.prepare(size, l.active.reserve); err != nil {
			return err
		}
	}
	return l.appendPrepared(records, size)
}

func (l *Log) appendPrepared(records []Record, size int) error {
	a := &l.active
	var err error
	if end := a.size + size; !l.appendsByMapping(end) {
		err = a.write(size, records)
	} else if err = a.copyIn(end, records); err != nil {
		// A fault does not tell its cause. Where even allocated room can run out, as
		// on btrfs, a system call says so, or finds that there is room after all.
		if cutShort := l.requireIntact(); cutShort != nil {
			err = fmt.Errorf("%w: %w", err, cutShort)
		} else {
			err = a.write(size, records)
		}
	}
	if err != nil {
		l.abort()
		return err
	}
	l.advance(size)
	return nil
}

func (l *Log) advance(size int) {
	l.active.size += size
	l.appended += int64(size)
	simd.Release64(&l.tail, uint64(l.active.End()))
}

func (l *Log) appendsByMapping(end int) bool {
	a := &l.active
	return end <= len(a.window) && (a.size^(end-1))&a.pageBits == 0 && !l.syncsAlone()
}

// syncsAlone reports whether an append is likely to have a sync to itself. A sync
// write-protects the mapped page, and the fault after it costs more than one
// pwrite, but much less than one for each writer of a group.
func (l *Log) syncsAlone() bool { return l.config.SyncsEach && l.syncer.callers.Load() == 0 }

// copyIn appends through the mapping.
func (a *activeFile) copyIn(end int, records []Record) (err error) {
	defer vfs.CatchFault(debug.SetPanicOnFault(true), &err)
	a.encode(a.window[a.size:end], records)
	return nil
}

func (a *activeFile) encode(dst []byte, records []Record) {
	offset := a.size
	for i := range records {
		r := &records[i]
		size := r.encode(dst, a.seed(offset))
		r.At = locationOf(a.Ordinal, offset, size)
		a.noteExpiry(r.Expires)
		dst, offset = dst[size:], offset+size
	}
}

func (f *File) noteExpiry(expires int64) {
	if expires != 0 {
		f.NextExpiry = Sooner(f.NextExpiry, expires)
		if first := f.firstExpiry.Load(); Sooner(first, expires) != first {
			f.firstExpiry.Store(expires)
		}
	}
}

// Sooner returns the earlier of two expiries, where zero means never.
func Sooner(a, b int64) int64 {
	if a == 0 || b != 0 && b < a {
		return b
	}
	return a
}

func (a *activeFile) write(size int, records []Record) error {
	buffer := a.scratch
	if size > len(buffer) {
		buffer = make([]byte, max(size, 4<<10))
		if size <= maxScratch {
			a.scratch = buffer
		}
	}
	a.encode(buffer[:size], records)
	_, err := a.out.WriteAt(buffer[:size], int64(a.size))
	return err
}

// prepare makes room for size more bytes, and keep bytes beyond them. A commit
// that is larger than a file gets a file to itself.
func (l *Log) prepare(size, keep int) error {
	if size > maxCommitSize {
		return fmt.Errorf("%w: a commit of %d bytes does not fit in a data file", errs.ErrTooLarge, size)
	}
	if l.putOff.Load() != nil {
		if err := l.Sync(); err != nil {
			return err
		}
	}
	a := &l.active
	if a.sealing || a.size+size+keep > a.limit && a.size > a.start {
		// On a full disk, a manifest may overrun the limit so that a file can go.
		if err := l.Rotate(); err != nil && (keep > 0 || a.sealing || a.size+size > MaxFileSize) {
			return err
		}
	}

	if need := a.size + size + keep; need > a.allocated {
		err := l.allocate(min(a.nextEnd(need), max(a.limit, need)))
		if err != nil && l.Failure() == nil {
			err = l.allocate(need) // A nearly full disk may still have this much.
		}
		if err != nil {
			return err
		}
	}
	a.ready = min(a.allocated, a.limit) - a.reserve
	l.growAhead()
	l.slideWindow()
	return l.Failure()
}

// nextEnd returns how far to grow the active file when it has to reach need.
func (a *activeFile) nextEnd(need int) int {
	step := minGrowth
	switch {
	case a.byHugePages:
		step = vfs.HugePage
	case a.size >= maxGrowth:
		step = maxGrowth
	}
	return (need + step - 1) / step * step
}

// growAhead adds a huge page to the file while appends fill the page before it, so that they need not wait for it.
//
// A huge page takes one fault, and one TLB flush at a sync, in place of 512 of
// each. But every sync writes all of it. So the file grows by huge pages only
// while syncs are rare for the amount that is written.
func (l *Log) growAhead() {
	a := &l.active
	start, end := a.allocated, a.allocated+vfs.HugePage
	if start%vfs.HugePage != 0 || end > min(a.limit, len(a.window)) || l.config.SyncsEach {
		return
	}
	syncs := l.Syncs()
	a.byHugePages, a.syncsAtHugePage = syncs-a.syncsAtHugePage <= maxSyncsPerHugePage, syncs
	if a.byHugePages && l.requireIntact() == nil && a.out.Allocate(int64(start), int64(end)) == nil {
		a.mapping.Prefault(start, end)
		a.allocated, a.ready = end, start
	}
}

func (l *Log) allocate(end int) error {
	a := &l.active
	if err := l.requireIntact(); err != nil {
		return err
	}
	if err := a.out.Allocate(int64(a.allocated), int64(end)); err != nil {
		return err
	}
	if end <= len(a.window) {
		a.mapping.Populate(a.allocated, end)
	}
	a.allocated = end
	return nil
}

// requireIntact notices an active file that was cut short behind our back.
// Extending it would leave a hole, and recovery would stop there.
func (l *Log) requireIntact() error {
	size, err := l.active.out.Size()
	if err == nil && size < int64(l.active.size) {
		return l.fail(cutShort(l.active.Ordinal, size, l.active.size))
	}
	return err
}

// abort erases what a failed Append left beyond the tail, so that a refused
// commit cannot surface in recovery. Writer only.
func (l *Log) abort() {
	// The kernel reports a failed write-back to one sync only, so none may run beside this one.
	l.syncer.takeTurn()
	defer l.syncer.endTurn()
	a := &l.active
	a.allocated, a.ready = a.size, 0
	err := l.requireIntact()
	if err == nil {
		err = a.out.Truncate(int64(a.size))
	}
	if err == nil {
		// Unsynced, the erased records could return after a power cut and
		// complete a later commit that was torn at the same offset.
		err = a.out.Sync()
	}
	if err != nil {
		_ = l.fail(err)
		return
	}
	l.restoreReserve()
}

// restoreReserve allocates the reserve of a file that was truncated, if it can.
func (l *Log) restoreReserve() {
	if a := &l.active; a.out.Allocate(int64(a.size), int64(a.size+a.reserve)) == nil {
		a.allocated = a.size + a.reserve
	}
}
