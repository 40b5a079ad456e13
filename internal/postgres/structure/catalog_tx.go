package structure

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/postgres/session"
)

// This file has the catalog as a transaction reads and changes it.

// find returns the part that has a name, or ErrNotFound. Either way the transaction relies on that.
func (tx *Tx) find(ctx context.Context, name string) (*Part, error) {
	for _, p := range tx.ownParts() {
		if p.own.name == name {
			return p, nil
		}
	}
	at := tx.store.placeOf(name)
	_, isJoined := tx.parts[at.listing]
	p, err := tx.join(ctx, at, true)
	if err == nil && isJoined && p.isUnused() {
		err = tx.refresh(ctx, tx.source(), p)
	}
	if err != nil {
		return nil, err
	}
	if p.isFound = true; p.listed.ID == 0 || tx.hides(name) {
		return nil, errNoStructure(name)
	}
	return p, nil
}

// ownParts returns the structures that the transaction has created or redefined, and not dropped.
func (tx *Tx) ownParts() []*Part {
	return slices.DeleteFunc(slices.Clone(tx.own), func(p *Part) bool { return p.own == nil || p.isDropped })
}

// hides reports whether the transaction has dropped or redefined what the catalog has under a name.
func (tx *Tx) hides(name string) bool {
	return slices.ContainsFunc(tx.own, func(p *Part) bool { return p.at.id == 0 && p.at.name == name && (p.own != nil || p.isDropped) })
}

// note is [logged] for a read of the catalog, which concerns a place whatever is there.
func (tx *Tx) note(ctx context.Context, at place, op Op[[]string], result *[]string) error {
	p, err := tx.join(ctx, at, true)
	if err != nil {
		return err
	}
	var sum func() uint64
	err = tx.source().run(ctx, session.Read, func(s *session.Session) (err error) {
		sum, err = recorded(s, p.listed, op, result)
		return err
	})
	if err == nil {
		p.steps = append(p.steps, stepOf(op, result, sum))
	}
	return err
}

// noteCatalog makes any change to the catalog a conflict. Each change updates the row of its version, so the lock on that holds it.
func (tx *Tx) noteCatalog(ctx context.Context) error {
	return tx.note(ctx, tx.store.raw.at, Op[[]string]{Run: func(s *session.Session, _ *Entry, _ *[]string) error {
		sql := catalogVersion
		if s.CanLock() {
			sql += ` for update`
		}
		s.Query(func(r *session.Row) { r.Int() }, sql)
		return nil
	}}, new([]string))
}

// change lets fn drop or redefine the structure of a name.
func (tx *Tx) change(ctx context.Context, name string, fn func(*Part)) error {
	p, err := tx.find(ctx, name)
	if err == nil {
		tx.changePart(p, fn)
	}
	return err
}

func (tx *Tx) changePart(p *Part, fn func(*Part)) {
	own, isDropped := p.own, p.isDropped
	p.Change(0, func() {
		if own != nil { // The rest of the entry may be newer by now, and say that a sequence has started.
			own = p.own.with(own.name, own.Definition)
		}
		p.own, p.isDropped = own, isDropped
	})
	if fn(p); !slices.Contains(tx.own, p) {
		tx.own = append(tx.own, p)
	}
}

// checkChange returns the error of a change that only a transaction can make, and that leads to a name.
func (c Catalog) checkChange(name string) error {
	if !c.root.InTx() {
		return fmt.Errorf("%w: a structure is created or redefined only within a transaction", fs.ErrInvalid)
	}
	return cmp.Or(backend.CheckName(name), c.root.check(true))
}

// Create is as on [backend.Catalog].
func (c Catalog) Create(ctx context.Context, name string, definition backend.Definition) error {
	s, tx := c.root.store, c.root.tx
	var id int64
	err := c.checkChange(name)
	if err == nil {
		err = tx.requireFree(ctx, name)
	}
	if err == nil {
		err = s.Run(ctx, session.Lone, func(in *session.Session) error {
			in.Query(session.IntInto(&id), nextStructureID)
			return nil
		})
	}
	if err != nil {
		return s.Wrap(err)
	}
	// It starts as one that is dropped, which is also what a rollback to a savepoint leaves.
	p := &Part{tx: tx.attempt, at: place{new(listing), name, nameHash(name), id}, listed: new(Entry), own: Entry{ID: id}.with(name, definition), isDropped: true}
	tx.parts[p.at.listing] = p
	tx.changePart(p, func(p *Part) { p.isDropped = false })
	return nil
}

// requireFree gives ErrConflict for a name that has been taken since the caller did not find it.
func (tx *Tx) requireFree(ctx context.Context, name string) error {
	_, err := tx.find(ctx, name)
	if errors.Is(err, errs.ErrNotFound) {
		return nil
	}
	return cmp.Or(err, errCreatedMeanwhile(name))
}

// Redefine is as on [backend.Catalog].
func (c Catalog) Redefine(ctx context.Context, name, newName string, definition backend.Definition) error {
	err := c.checkChange(newName)
	if err == nil && newName != name {
		err = c.root.tx.requireFree(ctx, newName)
	}
	if err == nil {
		err = c.root.tx.change(ctx, name, func(p *Part) { p.own = p.Entry().with(newName, definition) })
	}
	return c.root.Wrap(err)
}
