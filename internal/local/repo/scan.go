package repo

import (
	"bytes"
	"cmp"
	"context"
	"hash/maphash"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/engine"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/table"
)

// scan finds the first entries of a span in an ordered index, and leaves them in reader.found.
type scan struct {
	index
	*reader
	span            table.Span
	limit, maxBytes int
	onlyCounts      bool

	count int
}

// digest stands for a set of entries. Its seed is random, so nobody can make two sets agree.
type digest struct {
	count int
	sum   uint64
}

var digestSeed = maphash.MakeSeed()

func (d *digest) add(entry []byte) {
	d.count, d.sum = d.count+1, d.sum+maphash.Bytes(digestSeed, entry)
}

// contextInterval is how many entries are read between two looks at the context.
const contextInterval = 1 << 12

func (s *scan) isFull() bool { return s.count == s.limit || s.found.Size > s.maxBytes }

func (s *scan) add(entry []byte) (hasRoom bool) {
	if s.count++; !s.onlyCounts {
		s.found.Add(entry)
	}
	return !s.isFull()
}

// visitStored visits the span in the records of one moment.
func (r *reader) visitStored(ctx context.Context, records engine.View, x *table.StoredIndex, span table.Span, visit func([]byte) bool) error {
	var interrupted error
	visits := 0
	r.records = records
	err := r.treeOf(x.ID).Scan(&r.records, span.From, span.To, span.Backward, func(entry []byte) bool {
		if visits++; visits%contextInterval == 0 {
			interrupted = ctx.Err()
		}
		return interrupted == nil && visit(entry)
	})
	return cmp.Or(interrupted, backend.InIndex(&x.Index, err))
}

// run calls then, unless it is nil or a transaction has to check the reads, on the rows of the same moment.
func (s *scan) run(ctx context.Context, then func(rows engine.View) error) error {
	if s.repo.IsChecked() {
		return s.runInTx(ctx)
	}
	return s.repo.Look(func(rows engine.View, indexes string) error {
		s.count = 0
		s.found.Reset()
		stored, err := s.resolve(indexes)
		if err == nil {
			err = s.visitStored(ctx, rows.Auxiliary(), stored, s.span, s.add)
		}
		if err == nil && then != nil {
			err = then(rows)
		}
		return err
	})
}

// runInTx merges the stored entries with the transaction's own, and requires that the stored ones
// stay the same as far as it has read.
func (s *scan) runInTx(ctx context.Context) error {
	v, stored, err := s.own()
	if err != nil {
		return err
	}
	own, err := s.ownInSpan(v, stored)
	if err != nil {
		return s.repo.Wrap(err)
	}
	var seen digest
	stamp, isNoted := s.repo.Stamp(), v.NoteSearch()
	err = s.repo.Look(func(rows engine.View, indexes string) error {
		s.count, seen = 0, digest{}
		s.found.Reset()
		if now, err := s.resolve(indexes); err != nil || now.ID != stored.ID {
			return cmp.Or(err, errs.ErrConflict)
		}
		rest, hasRoom := own, true
		addOwnBefore := func(entry []byte) {
			for ; hasRoom && len(rest) > 0 && (entry == nil || bytes.Compare(rest[0], entry) == direction(s.span)); rest = rest[1:] {
				hasRoom = s.add(rest[0])
			}
		}
		var err error
		if !v.Cleared() {
			err = s.visitStored(ctx, rows.Auxiliary(), stored, s.span, func(entry []byte) bool {
				if addOwnBefore(entry); hasRoom {
					seen.add(entry)
					if v.Len() == 0 || !v.IsWritten(s.keyOf(s.Index, entry)) {
						hasRoom = s.add(entry)
					}
				}
				return hasRoom
			})
		}
		addOwnBefore(nil)
		return err
	})
	if err != nil || v.Cleared() || !isNoted {
		return err
	}

	read := table.Span{From: bytes.Clone(s.span.From), To: bytes.Clone(s.span.To), Backward: s.span.Backward}
	if s.isFull() {
		read = read.Through(s.found.List[s.count-1])
	}
	return require(ctx, s.repo.Space, stamp, func(records engine.View) error {
		r := readers.Get().(*reader)
		defer r.release()
		var now digest
		err := r.visitStored(context.WithoutCancel(ctx), records, stored, read, func(entry []byte) bool {
			now.add(entry)
			return now.count <= seen.count
		})
		if err == nil && now != seen {
			err = errs.ErrConflict
		}
		return err
	})
}

// direction returns how an entry compares with one that comes after it.
func direction(span table.Span) int {
	if span.Backward {
		return 1
	}
	return -1
}

func (s *scan) ownInSpan(v ownView, stored *table.StoredIndex) ([][]byte, error) {
	if v.Len() == 0 {
		return nil, nil
	}
	tree, err := v.ownEntries(stored)
	if err != nil {
		return nil, err
	}
	var own table.Entries
	err = v.treeOf(stored.ID).Scan(tree, s.span.From, s.span.To, s.span.Backward, func(entry []byte) bool {
		own.Add(entry)
		return len(own.List) < s.limit
	})
	return own.List, err
}
