// Package transfer copies a store from one back end to another, through the seam alone.
package transfer

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/errs"
)

// Progress counts what has been copied. Others may read it meanwhile.
type Progress struct{ Structures, Items, Bytes atomic.Int64 }

// markerName is that of an entry in the catalog which a copy creates first and drops last. It is of a kind that is never listed.
const markerName = "candy: unfinished copy"

func isUnfinished(ctx context.Context, s backend.Store) (bool, error) {
	found, err := s.Catalog(nil).FindExactly(ctx, markerName)
	if errors.Is(err, errs.ErrNotFound) {
		return false, nil
	}
	return err == nil && found.Definition().Kind == backend.SettingsKind, err
}

// Guard makes a DB that has just been opened refuse all use, if it holds a copy that did not finish.
func Guard(ctx context.Context, db backend.Public[backend.Store]) error {
	is, err := isUnfinished(ctx, backend.Behind(db))
	if is {
		refuse(db)
	}
	return err
}

// Copy is candy.Copy.
func Copy(ctx context.Context, dst backend.Public[backend.Store], src backend.Store, progress *Progress) error {
	to := backend.Behind(dst)
	isDirty, err := isUnfinished(ctx, to)
	if err == nil && !isDirty {
		err = requireEmpty(ctx, to, to.Catalog(nil), to.Raw())
	}
	if err == nil {
		err = to.Raw().Writable()
	}
	if err != nil {
		return err
	}
	c := &copier{ctx: ctx, dst: to, src: src, progress: progress, token: rand.Text()}
	err = backend.View(ctx, src, func(moment backend.Tx) error {
		c.moment = moment
		refuse(dst)
		err := c.mark()
		if errors.Is(err, errs.ErrExists) { // The store is in use, and is left as it is.
			backend.SetStandIn(dst, nil)
		}
		if err == nil {
			err = c.empty()
		}
		if err == nil {
			err = c.all()
		}
		if errors.Is(err, errs.ErrConflict) || errors.Is(err, errs.ErrNotFound) { // Another copy may have dropped a structure.
			return cmp.Or(c.requireMarker(nil), err)
		}
		return err
	})
	if err == nil { // The view's end may fail too, so it comes first.
		err = c.unmark()
	}
	if err == nil {
		backend.SetStandIn(dst, nil)
	}
	return err
}

// Fill is Copy for a new store that nobody else can reach, and whose owner deals with a failure.
func Fill(ctx context.Context, dst, src backend.Store) error {
	return backend.View(ctx, src, func(moment backend.Tx) error {
		return (&copier{ctx: ctx, dst: dst, src: src, moment: moment, progress: new(Progress)}).all()
	})
}

func requireEmpty(ctx context.Context, s backend.Store, catalog backend.Catalog, raw backend.Map) error {
	const refusal = "a copy needs an empty store, but %s %w; choose a new folder or schema"
	for found, err := range catalog.All(ctx) {
		if err != nil {
			return err
		}
		return s.Wrap(fmt.Errorf(refusal, fmt.Sprintf("the %s %q", found.Definition().Kind, found.Name()), errs.ErrExists))
	}
	for _, err := range raw.Keys(ctx) {
		if err != nil {
			return err
		}
		return s.Wrap(fmt.Errorf(refusal, "a raw key", errs.ErrExists))
	}
	return nil
}

// mark is durable before anything that it warns of, since a store keeps its commits in order.
func (c *copier) mark() error {
	return backend.Update(c.ctx, c.dst, backend.TxOptions{}, func(tx backend.Tx) error {
		catalog, definition := c.dst.Catalog(tx), backend.Definition{Kind: backend.SettingsKind, Schema: c.token}
		if _, err := catalog.FindExactly(c.ctx, markerName); err == nil {
			return catalog.Redefine(c.ctx, markerName, markerName, definition)
		}
		if err := requireEmpty(c.ctx, c.dst, catalog, backend.In(c.dst.Raw(), tx)); err != nil { // Another copy may have finished by now.
			return err
		}
		return catalog.Create(c.ctx, markerName, definition)
	})
}

// requireMarker gives ErrLocked if another copy has replaced this one's marker. The transaction may be nil.
func (c *copier) requireMarker(tx backend.Tx) error {
	if c.token == "" {
		return nil
	}
	found, err := c.dst.Catalog(tx).FindExactly(c.ctx, markerName)
	if errors.Is(err, errs.ErrNotFound) || err == nil && found.Definition().Schema != c.token {
		return c.dst.Wrap(fmt.Errorf("%w: another copy into it has begun meanwhile", errs.ErrLocked))
	}
	return err
}

func (c *copier) drop(name string) error {
	return c.commit(func(tx backend.Tx) error { return c.dst.Catalog(tx).Drop(c.ctx, name) })
}

func (c *copier) unmark() error {
	if err := c.drop(markerName); err != nil {
		return err
	}
	return c.dst.Sync()
}

// empty removes what an earlier copy has left.
func (c *copier) empty() error {
	for found, err := range c.dst.Catalog(nil).All(c.ctx) {
		if err == nil {
			err = c.drop(found.Name())
		}
		if err != nil {
			return err
		}
	}
	if err := c.drop(backend.SettingsName); err != nil && !errors.Is(err, errs.ErrNotFound) {
		return err
	}
	return c.commit(func(tx backend.Tx) error { return backend.In(c.dst.Raw(), tx).Clear(c.ctx) })
}
