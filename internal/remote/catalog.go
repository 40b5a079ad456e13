package remote

import (
	"context"
	"fmt"
	"iter"

	"github.com/candystore/candystore/internal/backend"
)

type catalog struct{ target }

// entry is what the catalog has of a structure.
type entry struct {
	Name       string
	Definition backend.Definition
	ID         uint32
}

func entryOf(s backend.Structure) entry { return entry{s.Name(), s.Definition(), s.ID()} }

func (c *serverCall) keepStructure(s backend.Structure, err error) (entry, error) {
	if err != nil {
		return entry{}, err
	}
	return entryOf(s), c.keep(s)
}

// change is the arguments of Redefine and Revise.
type change struct {
	Name, NewName string
	Old, Next     backend.Definition
}

var (
	versionVerb = getter("Catalog.Version", looksUp, backend.Catalog.Version)
	censusVerb  = method("Catalog.Census", reads, backend.Catalog.Census)
	dropVerb    = action("Catalog.Drop", writes, backend.Catalog.Drop)

	openVerb = define("Catalog.Open", reads, func(c *serverCall, on backend.Catalog, e entry) (none, error) {
		_, err := c.keepStructure(on.Open(c.ctx, e.Name, e.Definition))
		return none{}, err
	})
	followVerb = define("Catalog.Follow", reads, func(c *serverCall, on backend.Catalog, e entry) (none, error) {
		if e.Name == "" {
			return none{}, c.invalid("a structure's name is empty")
		}
		return none{}, c.keep(on.Follow(e.Name, e.Definition))
	})
	findVerb = define("Catalog.Find", reads, func(c *serverCall, on backend.Catalog, name string) (entry, error) {
		return c.keepStructure(on.Find(c.ctx, name))
	})
	findExactlyVerb = define("Catalog.FindExactly", reads, func(c *serverCall, on backend.Catalog, name string) (entry, error) {
		return c.keepStructure(on.FindExactly(c.ctx, name))
	})
	createVerb = define("Catalog.Create", writes, func(c *serverCall, on backend.Catalog, e entry) (none, error) {
		if c.tx == nil {
			return none{}, c.invalid("Create needs a transaction")
		}
		return none{}, on.Create(c.ctx, e.Name, e.Definition)
	})
	redefineVerb = define("Catalog.Redefine", writes, func(c *serverCall, on backend.Catalog, x change) (none, error) {
		if c.tx == nil {
			return none{}, c.invalid("Redefine needs a transaction")
		}
		return none{}, on.Redefine(c.ctx, x.Name, x.NewName, x.Next)
	})
	reviseVerb = method("Catalog.Revise", reads, func(on backend.Catalog, ctx context.Context, x change) (bool, error) {
		return on.Revise(ctx, x.Name, x.Old, x.Next)
	})
	entriesStream = plainStream("Catalog.All", func(on backend.Catalog, ctx context.Context) iter.Seq2[entry, error] {
		return converted(on.All(ctx), entryOf)
	})
)

// converted passes errors on with a zero item.
func converted[From, To any](items iter.Seq2[From, error], convert func(From) To) iter.Seq2[To, error] {
	return func(yield func(To, error) bool) {
		for item, err := range items {
			var to To
			if err == nil {
				to = convert(item)
			}
			if !yield(to, err) {
				return
			}
		}
	}
}

// Version differs from session to session too, since the owner may have started counting again.
func (c catalog) Version(ctx context.Context) (uint64, error) {
	asked, version, err := versionVerb.create(ctx, c.target, none{}) // It leaves no object, but tells the session.
	if err != nil {
		return 0, err
	}
	return version + asked.session.nonce, nil
}

// structure gives an entry the methods of its kind. One of a later release can be counted as a map.
func (c catalog) structure(e entry, h *handle) backend.Structure {
	s := structure{target{client: c.client, handle: h, label: fmt.Sprintf("%s %q", e.Definition.Kind, e.Name)}, e}
	switch e.Definition.Kind {
	case backend.QueueKind:
		return queue{s}
	case backend.ListKind:
		return list{keyed{s}}
	case backend.CacheKind:
		return cache{s}
	}
	return hashMap{keyed{s}}
}

func (c catalog) following(e entry) *handle {
	return &handle{remake: remaking(followVerb, c.target, e)}
}

func (c catalog) Open(ctx context.Context, name string, definition backend.Definition) (backend.Structure, error) {
	e := entry{Name: name, Definition: definition}
	made, _, err := openVerb.create(ctx, c.target, e)
	if err != nil {
		return nil, err
	}
	h := c.following(e)
	h.bind(made)
	return c.structure(e, h), nil
}

func (c catalog) Follow(name string, definition backend.Definition) backend.Structure {
	e := entry{Name: name, Definition: definition}
	return c.structure(e, c.following(e))
}

// pinned returns a handle that lasts no longer than its session.
func (c catalog) pinned(made object, e entry, err error) (backend.Structure, error) {
	if err != nil {
		return nil, err
	}
	h := new(handle)
	h.bind(made)
	return c.structure(e, h), nil
}

func (c catalog) Find(ctx context.Context, name string) (backend.Structure, error) {
	return c.pinned(findVerb.create(ctx, c.target, name))
}

func (c catalog) FindExactly(ctx context.Context, name string) (backend.Structure, error) {
	return c.pinned(findExactlyVerb.create(ctx, c.target, name))
}

func (c catalog) All(ctx context.Context) iter.Seq2[backend.Structure, error] {
	return converted(entriesStream.all(ctx, c.target, none{}, firstBatch), func(e entry) backend.Structure { return c.Follow(e.Name, e.Definition) })
}

func (c catalog) Census(ctx context.Context, limit int) ([]backend.Group, error) {
	return censusVerb.call(ctx, c.target, limit)
}

func (c catalog) Create(ctx context.Context, name string, definition backend.Definition) error {
	return createVerb.do(ctx, c.target, entry{Name: name, Definition: definition})
}

func (c catalog) Redefine(ctx context.Context, name, newName string, definition backend.Definition) error {
	return redefineVerb.do(ctx, c.target, change{Name: name, NewName: newName, Next: definition})
}

func (c catalog) Revise(ctx context.Context, name string, old, next backend.Definition) (bool, error) {
	return reviseVerb.call(ctx, c.target, change{Name: name, Old: old, Next: next})
}

func (c catalog) Drop(ctx context.Context, name string) error {
	return dropVerb.do(ctx, c.target, name)
}
