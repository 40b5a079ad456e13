package structure

import (
	"cmp"
	"context"
	"errors"
	"hash/maphash"
	"slices"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/postgres/session"
)

// Part is a transaction's use of one structure.
type Part struct {
	tx     *attempt
	at     place
	listed *Entry // as the catalog has it
	// isFound says that the transaction has read the entry itself, and not only the structure's data.
	isFound bool

	own       *Entry // if the transaction has created or redefined it
	isDropped bool

	steps  []*step
	writes uint64 // how often the transaction has changed it

	// Buffer has the writes that are no steps, if there are any. The steps then read the structure as it is without them.
	Buffer Buffer
	// Finally, if set, runs after the commit, under the transaction's context.
	Finally func(context.Context)
}

// Buffer is writes that a transaction keeps in memory, and shows to its own reads by itself.
type Buffer interface {
	// Plan returns the locks that they need, and the function that queues them. That is nil if there are none.
	Plan(e *Entry) (Locks, func(*session.Session) error, error)
}

// step is an operation that a transaction has made.
type step struct {
	Locks
	writes  bool
	subject Subject
	// replay queues it again. Unless it is blind, the function says whether the result is the same, once that has arrived.
	replay func(*session.Session, *Entry) (verdict func() error, err error)
}

// Part returns the transaction's part in the structure. With creates, one that was dropped is created again, at once and empty.
func (h Handle) Part(ctx context.Context, creates bool) (*Part, error) {
	if err := h.check(creates); err != nil {
		return nil, err
	}
	// What was last seen may be out of date, which is a conflict that only a transaction that is retried can hide.
	p, err := h.tx.join(ctx, h.at, !h.tx.options.Retried && !h.tx.isView)
	if err == nil && h.accept(p.listed) != nil && p.isUnused() {
		err = h.tx.refresh(ctx, h.source(), p)
	}
	if err != nil {
		return nil, err
	}
	if p.isDropped {
		return nil, ErrDropped
	}
	if err := h.accept(p.listed); err != nil || !creates || p.Entry().ID != 0 {
		return p, err
	}
	e, err := h.Outside().Entry(ctx, true)
	if err == nil {
		p.adopt(e)
	}
	return p, err
}

// maxViewParts bounds the memory of a copy of many lists. A view has nothing to check, so its parts only spare lookups.
const maxViewParts = 1024

// join returns the part at a place. Unless it is to be fresh, a new one starts from what was last seen there.
func (tx *Tx) join(ctx context.Context, at place, isFresh bool) (p *Part, err error) {
	if p = tx.parts[at.listing]; p != nil {
		return p, nil
	}
	e := at.latest.Load()
	if e == nil || isFresh {
		if e, err = tx.source().lookUp(ctx, at); err != nil {
			return nil, err
		}
	}
	if tx.isView && len(tx.parts) >= maxViewParts {
		clear(tx.parts)
	}
	p = &Part{tx: tx.attempt, at: at, listed: e}
	tx.parts[at.listing] = p
	return p, nil
}

// refresh looks a part's entry up again.
func (tx *Tx) refresh(ctx context.Context, from source, p *Part) error {
	e, err := from.lookUp(ctx, p.at)
	if err == nil {
		p.adopt(e)
	}
	return err
}

func (p *Part) isUnused() bool { return !p.isFound && len(p.steps) == 0 && p.writes == 0 }

// adopt goes on with a newer entry, and dooms the transaction if it has relied on what has changed. The steps
// on a structure that did not exist are checked against the one that does now.
func (p *Part) adopt(e *Entry) {
	old := p.listed
	hasMoved := old.ID != 0 && (e.ID != old.ID || e.Indexes != old.Indexes)
	if !p.isUnused() && hasMoved || p.isFound && (e.ID != old.ID || e.Definition != old.Definition) {
		p.tx.doomed = true
	}
	if p.listed = e; p.own != nil && p.at.id == 0 {
		p.own = e.with(p.own.name, p.own.Definition)
	}
}

// Entry returns the structure's, as the transaction sees it.
func (p *Part) Entry() *Entry { return cmp.Or(p.own, p.listed) }

// stored returns the entry under which the steps run at commit.
func (p *Part) stored() *Entry {
	if p.IsNew() {
		return p.own
	}
	return p.listed
}

// IsNew reports whether the transaction has created the structure.
func (p *Part) IsNew() bool { return p.at.id != 0 && p.own != nil }

// Number gives a new structure a sequence.
func (p *Part) Number() {
	numbered := *p.own
	numbered.IsNumbered, p.own = true, &numbered
}

// Admit returns an error if that many more bytes would take the transaction over its limit.
func (p *Part) Admit(size int) error { return backend.CheckCommitSize(p.tx.size + size) }

// Change notes a write that adds size bytes, and how a rollback to a savepoint takes it back.
func (p *Part) Change(size int, undo func()) {
	if p.writes, p.tx.size = p.writes+1, p.tx.size+size; len(p.tx.savepoints) > 0 {
		p.tx.undo = append(p.tx.undo, func() {
			p.writes, p.tx.size = p.writes+1, p.tx.size-size
			undo()
		})
	}
}

// before returns the steps that come before another, or all if that is nil.
func (p *Part) before(next *step) []*step {
	if next != nil {
		if i := slices.Index(p.steps, next); i >= 0 {
			return p.steps[:i]
		}
	}
	return p.steps
}

// causes returns the writes before a step that the result of an operation on a subject may depend on.
func (p *Part) causes(subject Subject, next *step) (causes []*step) {
	if p.Buffer != nil {
		return nil
	}
	areApart := subject.Sort != 0
	for _, st := range p.before(next) {
		if st.writes {
			causes, areApart = append(causes, st), areApart && st.subject.Sort == subject.Sort
		}
	}
	if areApart {
		return slices.DeleteFunc(causes, func(st *step) bool { return st.subject != subject })
	}
	return causes
}

var seed = maphash.MakeSeed()

// recorded runs an operation, and returns the function that gives a hash of its result once that has arrived.
func recorded[T any](s *session.Session, e *Entry, op Op[T], result *T) (sum func() uint64, _ error) {
	var hash maphash.Hash
	hash.SetSeed(seed)
	s.Record(&hash)
	defer s.Record(nil)
	*result = *new(T)
	return hash.Sum64, op.Run(s, e, result)
}

// logged makes an operation a step of a transaction.
func logged[T any](ctx context.Context, h Handle, op Op[T], next *step, result *T) error {
	p, err := h.Part(ctx, op.Creates)
	if err != nil {
		return err
	}
	if err := p.Admit(op.Size); err != nil {
		return err
	}
	var sum func() uint64
	if !op.IsBlind {
		err := h.withEntry(ctx, op.Creates, func(e *Entry) error {
			return h.preview(ctx, e, p.causes(op.Subject, next), op.Writes, op.Locks, func(s *session.Session, e *Entry) (err error) {
				sum, err = recorded(s, e, op, result)
				return err
			})
		})
		if err != nil {
			p.isFound = p.isFound || errors.Is(err, backend.ErrNoIndex)
			return err
		}
	}
	st := stepOf(op, result, sum)
	if p.steps = slices.Insert(p.steps, len(p.before(next)), st); op.Writes {
		p.Change(op.Size, func() { p.takeBack(st) })
	}
	return nil
}

// takeBack removes the latest write. The reads that may have seen it cannot be run again, so they go too, and are not checked.
// Only SQL has savepoints, and its writes are a repo's, which are no steps.
func (p *Part) takeBack(write *step) {
	i := slices.Index(p.steps, write)
	later := slices.DeleteFunc(p.steps[i+1:], func(read *step) bool {
		return read.subject.Sort == 0 || read.subject.Sort != write.subject.Sort || read.subject == write.subject
	})
	p.steps = append(p.steps[:i], later...)
}

// stepOf keeps no more of a result than its hash, unless the operation compares results itself.
func stepOf[T any](op Op[T], result *T, sum func() uint64) *step {
	st := &step{Locks: op.Locks, writes: op.Writes, subject: op.Subject}
	if op.AlsoLocks != nil {
		st.Subjects = slices.Concat(st.Subjects, op.AlsoLocks(result))
	}
	var firstSum uint64
	var first T
	if op.Compare != nil {
		first = *result
	} else if !op.IsBlind {
		firstSum = sum()
	}
	st.replay = func(s *session.Session, e *Entry) (func() error, error) {
		now := new(T)
		sum, err := recorded(s, e, op, now)
		switch {
		case op.IsBlind:
			return nil, err
		case op.Compare != nil:
			return func() error { return op.Compare(&first, now) }, err
		}
		return func() error {
			if sum() != firstSum {
				return errs.ErrConflict
			}
			return nil
		}, err
	}
	return st
}

// preview runs fn after some of the transaction's writes, and keeps none of it. Their results are
// left to the commit to check.
func (h Handle) preview(ctx context.Context, e *Entry, causes []*step, writes bool, locks Locks, fn func(*session.Session, *Entry) error) error {
	if len(causes) == 0 && !writes {
		return h.read(ctx, e, fn)
	}
	var all Locks
	all.Add(locks)
	for _, st := range causes {
		all.Add(st.Locks)
	}
	return h.store.Run(ctx, session.Preview, func(s *session.Session) error {
		h.Lock(s, e, all)
		for _, st := range causes {
			if _, err := st.replay(s, e); err != nil {
				return err
			}
		}
		return fn(s, e)
	})
}
