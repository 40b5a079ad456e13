// Package transfer copies a store from one back end to another, through the seam alone.
package transfer

import (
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
		err = requireEmpty(ctx, to)
	}
	if err == nil {
		err = to.Raw().Writable()
	}
	if err != nil {
		return err
	}
	return backend.View(ctx, src, func(moment backend.Tx) error {
		refuse(dst)
		token := rand.Text()
		err := mark(ctx, to, token)
		if err == nil {
			err = empty(ctx, to)
		}
		if err == nil {
			err = (&copier{ctx: ctx, dst: to, src: src, moment: moment, progress: progress}).all()
		}
		if err == nil {
			err = unmark(ctx, to, token)
		}
		if err == nil {
			backend.SetStandIn(dst, nil)
		}
		return err
	})
}

// Fill is Copy for a new store that nobody else can reach, and whose owner deals with a failure.
func Fill(ctx context.Context, dst, src backend.Store) error {
	return backend.View(ctx, src, func(moment backend.Tx) error {
		return (&copier{ctx: ctx, dst: dst, src: src, moment: moment, progress: new(Progress)}).all()
	})
}

func requireEmpty(ctx context.Context, s backend.Store) error {
	const refusal = "a copy needs an empty store, but %s %w"
	for found, err := range s.Catalog(nil).All(ctx) {
		if err != nil {
			return err
		}
		return s.Wrap(fmt.Errorf(refusal, fmt.Sprintf("the %s %q", found.Definition().Kind, found.Name()), errs.ErrExists))
	}
	for _, err := range s.Raw().Keys(ctx) {
		if err != nil {
			return err
		}
		return s.Wrap(fmt.Errorf(refusal, "a raw key", errs.ErrExists))
	}
	return nil
}

// mark is durable before anything that it warns of, since a store keeps its commits in order.
func mark(ctx context.Context, s backend.Store, token string) error {
	return backend.Update(ctx, s, backend.TxOptions{}, func(tx backend.Tx) error {
		catalog, definition := s.Catalog(tx), backend.Definition{Kind: backend.SettingsKind, Schema: token}
		if _, err := catalog.FindExactly(ctx, markerName); err == nil {
			return catalog.Redefine(ctx, markerName, markerName, definition)
		}
		return catalog.Create(ctx, markerName, definition)
	})
}

func unmark(ctx context.Context, s backend.Store, token string) error {
	err := backend.Update(ctx, s, backend.TxOptions{}, func(tx backend.Tx) error {
		found, err := s.Catalog(tx).FindExactly(ctx, markerName)
		if errors.Is(err, errs.ErrNotFound) || err == nil && found.Definition().Schema != token {
			return s.Wrap(fmt.Errorf("%w: another copy into it has begun meanwhile", errs.ErrLocked))
		} else if err != nil {
			return err
		}
		return s.Catalog(tx).Drop(ctx, markerName)
	})
	if err != nil {
		return err
	}
	return s.Sync()
}

// empty removes what an earlier copy has left.
func empty(ctx context.Context, s backend.Store) error {
	catalog := s.Catalog(nil)
	for found, err := range catalog.All(ctx) {
		if err == nil {
			err = catalog.Drop(ctx, found.Name())
		}
		if err != nil {
			return err
		}
	}
	if err := catalog.Drop(ctx, backend.SettingsName); err != nil && !errors.Is(err, errs.ErrNotFound) {
		return err
	}
	return s.Raw().Clear(ctx)
}
