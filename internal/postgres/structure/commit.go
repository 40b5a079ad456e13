package structure

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/postgres/session"
)

func (tx *Tx) commit() error {
	if err := tx.usable(); err != nil {
		return err
	}
	isWritten := func(p *Part) bool { return p.writes > 0 }
	parts := tx.sortedParts()
	switch writes := slices.ContainsFunc(parts, isWritten); {
	case !writes && tx.options.Snapshot:
		return nil
	case !writes:
		return tx.validate(false)
	}
	err := tx.validate(true)
	for _, p := range parts {
		if p.writes > 0 {
			p.at.commits.Add(1)
		}
		if p.own != nil || p.isDropped {
			p.at.latest.Store(nil)
			tx.store.placeOf(p.Entry().name).latest.Store(nil)
		}
	}
	if err == nil {
		tx.reserved = nil // The commit has ended its priority.
		for _, p := range parts {
			if p.Finally != nil {
				p.Finally(tx.ctx)
			}
		}
	}
	return err
}

// sortedParts returns them in an order that all processes agree on, so that their row locks do not cross.
func (tx *Tx) sortedParts() []*Part {
	return slices.SortedFunc(maps.Values(tx.parts), func(a, b *Part) int { return cmp.Compare(a.Entry().ID, b.Entry().ID) })
}

// validate runs the steps again, and gives ErrConflict unless all results are the same. With commits it then writes the transaction.
func (tx *Tx) validate(commits bool) error {
	parts, mode := tx.sortedParts(), session.Read
	if len(parts) == 0 {
		return nil
	}
	if commits {
		mode = session.Write
	} else if slices.ContainsFunc(parts, (*Part).hasWritingSteps) {
		mode = session.Preview
	}
	for !tx.doomed {
		var err error
		if commits {
			err = tx.awaitTurns(parts)
		}
		if err == nil {
			err = tx.store.Run(tx.ctx, mode, func(s *session.Session) error { return tx.replay(s, parts, commits) })
		}
		if !errors.Is(err, session.ErrStale) {
			return err
		}
		for _, p := range parts {
			if err := tx.refresh(tx.ctx, source{store: tx.store}, p); err != nil {
				return err
			}
		}
	}
	return errs.ErrConflict
}

func (p *Part) hasWritingSteps() bool {
	return slices.ContainsFunc(p.steps, func(st *step) bool { return st.writes })
}

func (tx *Tx) replay(s *session.Session, parts []*Part, commits bool) error {
	var claims []claim
	writers := make([]func(*session.Session) error, len(parts))
	for i, p := range parts {
		var locks Locks
		if p.Buffer != nil && commits && !p.isDropped {
			var err error
			if locks, writers[i], err = p.Buffer.Plan(p.Entry()); err != nil {
				return err
			}
		}
		claims = append(claims, p.claims(locks)...)
	}
	if s.CanLock() {
		tx.store.lock(s, claims...)
	}
	if err := tx.compare(s, parts); err != nil || !commits {
		return err
	}
	writeCatalog(s, parts)
	for i, write := range writers {
		if write == nil {
			continue
		}
		if err := write(s); errors.Is(err, errs.ErrExists) { // A unique value was free when the transaction wrote it.
			tx.noteRival(parts[i])
			return fmt.Errorf("%w: %w", errs.ErrConflict, err)
		} else if err != nil {
			return err
		}
	}
	tx.queueYield(s)
	return nil
}

// claims adds the locks of the steps, and of a change to the catalog, to those of the buffer.
func (p *Part) claims(locks Locks) []claim {
	for _, st := range p.steps {
		locks.Add(st.Locks)
	}
	locks.Whole = locks.Whole || p.own != nil || p.isDropped
	claims := []claim{{locks, p.at.hash, p.listed}}
	if p.own != nil {
		claims = append(claims, claim{Locks: Locks{Whole: true}, hash: nameHash(p.own.name)})
	}
	return claims
}

// compare queues all steps. If there is anything to compare, it sends them and does that.
func (tx *Tx) compare(s *session.Session, parts []*Part) error {
	var entries []func() bool
	verdicts := map[*Part][]func() error{}
	for _, p := range parts {
		if !p.IsNew() && (!s.CanLock() || p.listed.ID == 0) { // Otherwise taking the locks checks it.
			entries = append(entries, p.at.verify(s, p.listed))
		}
		for _, st := range p.steps {
			verdict, err := st.replay(s, p.stored())
			if err != nil {
				return err
			}
			if verdict != nil {
				verdicts[p] = append(verdicts[p], verdict)
			}
		}
	}
	if len(entries)+len(verdicts) == 0 {
		return nil
	}
	if err := s.Flush(); err != nil {
		return err
	}
	if slices.ContainsFunc(entries, func(isCurrent func() bool) bool { return !isCurrent() }) {
		return session.ErrStale
	}
	for _, p := range parts {
		for _, verdict := range verdicts[p] {
			if err := verdict(); err != nil {
				tx.noteRival(p)
				return err
			}
		}
	}
	return nil
}

// writeCatalog queues the changes to the catalog. All names are given up before any is taken, since two may be swapped.
func writeCatalog(s *session.Session, parts []*Part) {
	for _, p := range parts {
		switch {
		case p.IsNew():
		case p.isDropped:
			p.listed.remove(s)
		case p.own != nil && p.own.name != p.listed.name:
			p.listed.with("", p.listed.Definition).write(s, updateEntry)
		}
	}
	for _, p := range parts {
		switch {
		case p.isDropped || p.own == nil:
		case p.IsNew():
			p.own.write(s, insertEntry)
		default:
			p.listed.replace(s, p.own)
		}
	}
}
