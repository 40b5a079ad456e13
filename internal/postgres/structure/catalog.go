package structure

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/postgres/session"
)

// Catalog is a [backend.Catalog].
type Catalog struct {
	root Handle // the raw key space, in the transaction if there is one
	// dress gives a handle the methods of its kind.
	dress func(Handle) backend.Structure
}

// Catalog is as on [backend.Store].
func (s *Store) Catalog(tx backend.Tx, dress func(Handle) backend.Structure) Catalog {
	if tx == nil {
		return Catalog{s.raw, dress}
	}
	return Catalog{s.raw.Within(tx), dress}
}

const catalogVersion session.SQL = `select catalog_version from {s}.candy_store`

// Version is as on [backend.Catalog].
func (c Catalog) Version(ctx context.Context) (uint64, error) {
	var version int64
	err := c.read(ctx, session.Lone, func(s *session.Session) { s.Query(session.IntInto(&version), catalogVersion) })
	return uint64(version), err
}

// read is no step of a transaction.
func (c Catalog) read(ctx context.Context, mode session.Mode, fn func(*session.Session)) error {
	err := c.root.check(false)
	if err == nil {
		err = c.root.source().run(ctx, mode, func(s *session.Session) error { fn(s); return nil })
	}
	return c.root.Wrap(err)
}

// Open is as on [backend.Catalog].
func (c Catalog) Open(ctx context.Context, name string, definition backend.Definition) (backend.Structure, error) {
	s := c.root.store
	if err := backend.CheckName(name); err != nil {
		return nil, s.Wrap(err)
	}
	h := s.newHandle(s.placeOf(name), name, definition, 0)
	e, err := h.LookUp(ctx)
	switch {
	case err != nil || e.ID != 0:
	case s.isReadOnly:
		err = fmt.Errorf("%w, and the %w", errs.ErrNotFound, errs.ErrReadOnly)
	default:
		e, err = h.create(ctx)
	}
	if err != nil {
		return nil, h.Wrap(err)
	}
	h.lastID.Store(e.ID)
	return c.dress(h), nil
}

// Follow is as on [backend.Catalog].
func (c Catalog) Follow(name string, definition backend.Definition) backend.Structure {
	s := c.root.store
	return c.dress(s.newHandle(s.placeOf(name), name, definition, 0))
}

// Find is as on [backend.Catalog].
func (c Catalog) Find(ctx context.Context, name string) (backend.Structure, error) {
	found, err := c.FindExactly(ctx, name)
	if !errors.Is(err, errs.ErrNotFound) || name == "" {
		return found, err
	}
	similar, failure := c.similarTo(ctx, name)
	switch {
	case failure != nil || len(similar) == 0:
		return nil, cmp.Or(failure, err)
	case len(similar) == 1:
		return c.FindExactly(ctx, similar[0])
	}
	return nil, c.root.Wrap(backend.ErrAmbiguous(name, similar))
}

// similarTo returns the names that differ from one only in case. They share its lock, so that holds the result.
func (c Catalog) similarTo(ctx context.Context, name string) ([]string, error) {
	s, tx := c.root.store, c.root.tx
	at := s.placeOf(name)
	op := Op[[]string]{Run: func(s *session.Session, _ *Entry, names *[]string) error {
		s.Query(func(r *session.Row) { *names = append(*names, r.Text()) },
			`select name from {s}.structures where name_hash = $1 and name is not null order by name`, at.hash)
		return nil
	}}
	var names []string
	var err error
	if c.root.IsLogged() {
		err = c.root.Wrap(tx.note(ctx, at, op, &names))
		names = slices.DeleteFunc(names, tx.hides)
		for _, p := range tx.ownParts() {
			names = append(names, p.own.name)
		}
	} else {
		err = c.read(ctx, session.Lone, func(s *session.Session) { names = nil; _ = op.Run(s, nil, &names) })
	}
	return slices.DeleteFunc(names, func(other string) bool { return !strings.EqualFold(other, name) }), err
}

// FindExactly is as on [backend.Catalog].
func (c Catalog) FindExactly(ctx context.Context, name string) (backend.Structure, error) {
	at, e, err := c.find(ctx, name)
	if err != nil {
		return nil, c.root.Wrap(err)
	}
	return c.dress(c.root.store.newHandle(at, name, e.Definition, e.ID)), nil
}

func errNoStructure(name string) error { return fmt.Errorf("structure %q: %w", name, errs.ErrNotFound) }

func (c Catalog) find(ctx context.Context, name string) (at place, e *Entry, err error) {
	switch err := cmp.Or(c.root.check(false), backend.CheckSizes([]byte(name), nil)); {
	case err != nil:
		return at, nil, err
	case name == "":
		return at, nil, errNoStructure(name)
	case c.root.InTx():
		p, err := c.root.tx.find(ctx, name)
		if err != nil {
			return at, nil, err
		}
		return p.at, p.Entry(), nil
	}
	at = c.root.store.placeOf(name)
	if e, err = c.root.source().lookUp(ctx, at); err == nil && e.ID == 0 {
		err = errNoStructure(name)
	}
	return at, e, err
}

// All is as on [backend.Catalog].
func (c Catalog) All(ctx context.Context) iter.Seq2[backend.Structure, error] {
	return func(yield func(backend.Structure, error) bool) {
		tx := c.root.tx
		if c.root.IsLogged() {
			if err := tx.noteCatalog(ctx); err != nil {
				yield(nil, c.root.Wrap(err))
				return
			}
		}
		for e, err := range Walk(c.root, MaxPage, func(after **Entry, n int) (Page[*Entry], error) { return c.page(ctx, after, n) }) {
			if err != nil {
				yield(nil, err)
				return
			}
			if e.Kind != backend.SettingsKind && (tx == nil || !tx.hides(e.name)) && !yield(c.Follow(e.name, e.Definition), nil) {
				return
			}
		}
		if tx == nil {
			return
		}
		for _, p := range tx.ownParts() {
			if p.own.Kind != backend.SettingsKind && !yield(c.dress(tx.store.newHandle(p.at, p.own.name, p.own.Definition, p.own.ID)), nil) {
				return
			}
		}
	}
}

func (c Catalog) page(ctx context.Context, after **Entry, n int) (page Page[*Entry], failure error) {
	from := ""
	if after != nil {
		from = (*after).name
	}
	err := c.read(ctx, session.Read, func(s *session.Session) {
		page.Items = nil
		s.Query(func(r *session.Row) {
			e, err := readEntry(r)
			page.Items, failure = append(page.Items, e), err
		}, selectEntries+`where name > $1 order by name limit $2`, from, n)
	})
	page.More = len(page.Items) == n
	return page, cmp.Or(err, c.root.Wrap(failure))
}

// Census is as on [backend.Catalog], but takes longer for there being many lists.
func (c Catalog) Census(ctx context.Context, limit int) (groups []backend.Group, _ error) {
	const (
		listed session.SQL = ` from {s}.structures where name <> '' and kind <> '` + backend.SettingsKind + `'`
		counts             = `select kind, count(*)` + listed + ` group by kind order by kind`
		names              = `select kind, name from (select kind, name, row_number() over (partition by kind order by name) as n` +
			listed + ` and kind <> '` + backend.ListKind + `') named where n <= $1 order by name`
	)
	outside := Catalog{c.root.Outside(), c.dress}
	err := outside.read(ctx, session.Read, func(s *session.Session) {
		groups = nil
		s.Query(func(r *session.Row) { groups = append(groups, backend.Group{Kind: r.Text(), Count: int(r.Int())}) }, counts)
		s.Query(func(r *session.Row) {
			kind := r.Text()
			g := &groups[slices.IndexFunc(groups, func(g backend.Group) bool { return g.Kind == kind })]
			g.Names = append(g.Names, r.Text())
		}, names, limit)
	})
	return groups, err
}

// Drop is as on [backend.Catalog].
func (c Catalog) Drop(ctx context.Context, name string) error {
	s := c.root.store
	if err := cmp.Or(backend.CheckName(name), c.root.check(true)); err != nil {
		return s.Wrap(err)
	}
	if c.root.InTx() {
		return s.Wrap(c.root.tx.change(ctx, name, func(p *Part) { p.isDropped = true }))
	}
	return s.Wrap(s.alter(ctx, s.placeOf(name), func(in *session.Session, e *Entry) error {
		if e.ID == 0 {
			return errNoStructure(name)
		}
		e.remove(in)
		return nil
	}))
}

// Revise is as on [backend.Catalog].
func (c Catalog) Revise(ctx context.Context, name string, old, next backend.Definition) (isRevised bool, _ error) {
	s := c.root.store
	err := s.alter(ctx, s.placeOf(name), func(in *session.Session, e *Entry) error {
		if isRevised = e.ID != 0 && e.Definition == old; isRevised {
			e.replace(in, e.with(name, next))
		}
		return nil
	})
	return isRevised && err == nil, s.Wrap(err)
}
