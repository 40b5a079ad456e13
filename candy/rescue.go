package candy

import (
	"cmp"
	"context"
	"fmt"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/engine"
	"github.com/candystore/candystore/internal/local"
)

// Report is what [DB.Verify] or [Repair] found.
type Report struct {
	Records int64 // that are intact, current or not
	Damage  []Damage
}

// Damage is a stretch of a file that cannot be read, a file that is missing, or,
// with no File, a structure whose records contradict each other.
type Damage struct {
	File           string // its name within the store's folder
	Offset, Length int64
	Reason         string
}

func reportOf(found backend.Report, err error) (Report, error) {
	report := Report{Records: found.Records}
	for _, d := range found.Damage {
		report.Damage = append(report.Damage, Damage{d.File, d.Offset, d.Length, d.Reason})
	}
	return report, err
}

// Backup copies the store, as it is at one moment, into another folder, which it
// creates if need be. Reads and writes go on meanwhile, and compaction waits. To
// restore the copy, open it.
//
// It checks every record on the way, and gives [ErrCorrupt] rather than copy
// damage. It gives [ErrExists] if the folder holds a store, or [ErrLocked] if that
// is open. Other files there are left alone. A backup that stops before it is
// whole does not open, and the next may be written over it.
func (db *DB) Backup(ctx context.Context, dir string) error {
	if err := backend.RequireFolder(dir); err != nil {
		return db.store().Wrap(err)
	}
	return db.store().Backup(ctx, dir)
}

// Verify checks every checksum, the index against the data files, and that each
// queue, list and cache is consistent. It gives [ErrCorrupt] if the report has any
// damage.
//
// Reads go on meanwhile. Writes wait for one pass over the index, and compaction
// until the end. It builds a second index, and so needs [Stats.IndexBytes] of memory.
func (db *DB) Verify(ctx context.Context) (Report, error) { return reportOf(db.store().Verify(ctx)) }

// Repair saves all that is readable of the store in src into a new store in dst.
// It changes nothing in src, which no writer may have open. Dst is as for
// [DB.Backup], and must lie outside src.
//
// The error is nil if dst is now a sound store, however much damage the report
// lists. Where damage hides which key a record had, an older value of that key, or
// a deleted key or item, may come back.
func Repair(ctx context.Context, src, dst string) (Report, error) {
	if err := cmp.Or(backend.RequireFolder(src), backend.RequireFolder(dst)); err != nil {
		return Report{}, fmt.Errorf("candy: %w", err)
	}
	return reportOf(local.Repair(ctx, src, dst, engine.Environment{}))
}
