package structure

import (
	"cmp"
	"context"
	"fmt"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/postgres/session"
)

// A draft is a structure without a name. Each process has its own, so that imports do not replace each other's.
// One that a killed process has left goes with the first draft of a later day.

// Draft is as on [backend.Catalog].
func (c Catalog) Draft(ctx context.Context, name string, definition backend.Definition) (backend.Map, error) {
	s := c.root.store
	var id int64
	var abandoned []int64
	err := cmp.Or(backend.CheckName(name), s.Writable())
	if err == nil {
		err = s.Run(ctx, session.Write, func(in *session.Session) (err error) {
			abandoned = nil
			in.Query(func(r *session.Row) { abandoned = append(abandoned, r.Int()) },
				`select id from {s}.structures where name is null and created < now() - interval '1 day'`)
			if id, err = takeID(in); err == nil {
				Entry{ID: id}.with("", definition).write(in, insertEntry)
			}
			return err
		})
	}
	if err != nil {
		return nil, s.Wrap(err)
	}
	for _, old := range append(abandoned, s.draft.Swap(id)) {
		if err := s.discard(ctx, old); err != nil {
			return nil, s.Wrap(err)
		}
	}
	return c.dress(s.newHandle(draftPlace(id), name, definition, id)).(backend.Map), nil
}

// draftPlace has a lock of its own, so a long import holds up no writer to the table that it is meant for.
func draftPlace(id int64) place { return place{new(listing), "", Hash("draft", fmt.Sprint(id)), id} }

func (s *Store) discard(ctx context.Context, id int64) error {
	if id == 0 {
		return nil
	}
	return s.alter(ctx, draftPlace(id), func(in *session.Session, e *Entry) error {
		if e.ID != 0 && e.name == "" {
			e.remove(in)
		}
		return nil
	})
}

// DiscardDraft is as on [backend.Catalog].
func (c Catalog) DiscardDraft(ctx context.Context) error {
	return c.root.Wrap(c.root.store.discard(ctx, c.root.store.draft.Swap(0)))
}

// Publish is as on [backend.Catalog].
func (c Catalog) Publish(ctx context.Context, id uint32, name string, replaced uint32) error {
	s := c.root.store
	if err := backend.CheckName(name); err != nil {
		return s.Wrap(err)
	}
	return s.Wrap(s.alter(ctx, s.placeOf(name), func(in *session.Session, old *Entry) error {
		at := draftPlace(int64(id))
		s.lock(in, claim{Locks: Locks{Whole: true}, hash: at.hash})
		read := at.query(in)
		err := in.Flush()
		draft, readErr := read()
		switch {
		case err != nil || readErr != nil:
			return cmp.Or(err, readErr)
		case draft.ID != s.draft.Load() || draft.Kind == "" || draft.name != "":
			return fmt.Errorf("%w: %q is no longer the draft", errs.ErrConflict, name)
		case old.ID != 0 && old.ID != int64(replaced):
			return errCreatedMeanwhile(name)
		case old.ID != 0:
			old.remove(in)
		}
		draft.replace(in, draft.with(name, draft.Definition))
		return nil
	}))
}

func errCreatedMeanwhile(name string) error {
	return fmt.Errorf("%w: somebody has created %q meanwhile", errs.ErrConflict, name)
}
