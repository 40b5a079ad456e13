package remote

import (
	"context"
	"fmt"
	"sync"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/errs"
)

// draftLock gives a store's one draft to one session at a time. Otherwise an import would
// replace another's draft, and that one would go on writing records that nothing ever removes.
type draftLock struct {
	mu     sync.Mutex
	holder *serverSession
}

func (s *serverSession) discardDraft(ctx context.Context) error {
	s.draft.mu.Lock()
	defer s.draft.mu.Unlock()
	if s.draft.holder != s {
		return nil
	}
	s.draft.holder = nil
	return s.store.Catalog(nil).DiscardDraft(ctx)
}

type publication struct {
	ID       uint32
	Name     string
	Replaced uint32
}

var (
	draftVerb = define("Catalog.Draft", reads, func(c *serverCall, s backend.Store, e entry) (entry, error) {
		c.draft.mu.Lock()
		defer c.draft.mu.Unlock()
		switch {
		case e.Definition.Kind != backend.MapKind:
			return entry{}, c.invalid("a draft must be a %s", backend.MapKind)
		case c.draft.holder != nil && c.draft.holder != c.serverSession:
			return entry{}, s.Wrap(fmt.Errorf("%w: another process is importing into it", errs.ErrConflict))
		}
		draft, err := s.Catalog(nil).Draft(c.ctx, e.Name, e.Definition)
		if err == nil {
			c.draft.holder = c.serverSession
		}
		return c.keepStructure(draft, err)
	})
	publishVerb = define("Catalog.Publish", writes, func(c *serverCall, s backend.Store, e publication) (none, error) {
		if e.Name == "" {
			return none{}, c.invalid("a structure's name is empty")
		}
		err := s.Catalog(nil).Publish(c.ctx, e.ID, e.Name, e.Replaced)
		if err == nil {
			_ = c.discardDraft(context.Background()) // There is none, so that only frees the lock.
		}
		return none{}, err
	})
	discardVerb = define("Catalog.DiscardDraft", reads, func(c *serverCall, _ backend.Store, _ none) (none, error) {
		return none{}, c.discardDraft(c.ctx)
	})
)

func (c catalog) Draft(ctx context.Context, name string, definition backend.Definition) (backend.Map, error) {
	draft, err := c.pinned(draftVerb.create(ctx, c.target, entry{Name: name, Definition: definition}))
	m, _ := draft.(backend.Map)
	return m, err
}

func (c catalog) Publish(ctx context.Context, id uint32, name string, replaced uint32) error {
	return publishVerb.do(ctx, c.target, publication{id, name, replaced})
}

func (c catalog) DiscardDraft(ctx context.Context) error {
	return discardVerb.do(ctx, c.target, none{})
}
