package engine

import (
	"context"
	"fmt"

	"github.com/candystore/candystore/internal/errs"
)

// draftName is no structure's name. Under it the catalog lists the draft.
const draftName = ""

// Draft returns a structure that is filled out of sight, by any number of commits,
// and then published in one. A store has one draft: the next replaces it, and so
// does reopening. Its errors give the name that it is meant for.
func (c Catalog) Draft(ctx context.Context, name string, definition Definition) (Space, error) {
	s, entry := c.entries.store, catalogEntry{Definition: definition}
	err := s.write(ctx, func() (err error) {
		if err = CheckName(name); err == nil {
			err = c.discardDraft()
		}
		if err == nil {
			entry.namespace, err = c.add(draftName, definition)
		}
		return err
	})
	if err != nil {
		return Space{}, s.Wrap(err)
	}
	return s.pinnedSpace(name, entry, true), nil
}

// DiscardDraft removes the draft, if there is one.
func (c Catalog) DiscardDraft(ctx context.Context) error {
	return c.entries.Wrap(c.entries.store.write(ctx, c.discardDraft))
}

func (c Catalog) discardDraft() error {
	entry, err := c.entry(draftName, nil)
	if err != nil || entry.namespace == noNamespace {
		return err
	}
	var b batch
	c.remove(&b, draftName, entry.namespace)
	return c.entries.store.commit(&b)
}

// Publish gives the draft with an ID its name, in place of the structure with the ID replaced, or with zero of none.
// It gives errs.ErrConflict if another has that name, or if the draft has been published, discarded or replaced.
func (c Catalog) Publish(ctx context.Context, id uint32, name string, replaced uint32) error {
	s := c.entries.store
	return s.Wrap(s.write(ctx, func() error {
		draft, err := c.entry(draftName, nil)
		if err != nil {
			return err
		}
		if draft.namespace != id {
			return fmt.Errorf("%w: %q is no longer the draft", errs.ErrConflict, name)
		}
		old, err := c.entry(name, nil)
		if err != nil {
			return err
		}
		if old.namespace != noNamespace && old.namespace != replaced {
			return fmt.Errorf("%w: somebody has created %q meanwhile", errs.ErrConflict, name)
		}
		b := batch{rebinds: true} // An earlier snapshot must not find the draft's keys under the name.
		if old.namespace != noNamespace {
			c.remove(&b, name, old.namespace)
		}
		b.put(s.target(catalogNamespace, []byte(draftName)), nil, false, 0)
		return c.commitEntry(&b, name, draft)
	}))
}
