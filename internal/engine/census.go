package engine

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/candystore/candystore/internal/engine/datalog"
)

// Group is the structures of one kind.
type Group struct {
	Kind  string
	Count int
	Names []string // the first in order
}

// census finds a store's few queues among its millions of lists without a walk of the catalog.
// It is made by one walk when it is first asked for, and then kept by every commit. It is under the writer's lock.
type census struct {
	numerous string
	kinds    map[string]string // by name, except for the numerous kind; nil until it is asked for
	changed  map[string]bool   // the names that commits have kept since then; nil once a walk is done
}

// Census returns the groups in the order of their kinds, each with at most limit names. Structures
// of the kind numerous, which must be the same in every call, are only counted.
func (s *Store) Census(ctx context.Context, numerous string, limit int) ([]Group, error) {
	var kinds map[string]string
	var total int
	for kinds == nil {
		err := s.locked(func() error {
			c := &s.census
			if c.kinds == nil {
				*c = census{numerous, map[string]string{}, map[string]bool{}}
			} else if c.changed == nil {
				kinds, total = maps.Clone(c.kinds), s.index.Load().Len(catalogNamespace)
			}
			return nil
		})
		if err == nil && kinds == nil {
			err = s.takeCensus(ctx, numerous)
		}
		if err != nil {
			return nil, s.Wrap(err)
		}
	}
	var groups []Group
	if total > len(kinds) {
		groups = append(groups, Group{Kind: numerous, Count: total - len(kinds)})
	}
	delete(kinds, draftName)
	for _, name := range slices.Sorted(maps.Keys(kinds)) {
		i := slices.IndexFunc(groups, func(g Group) bool { return g.Kind == kinds[name] })
		if i < 0 {
			i, groups = len(groups), append(groups, Group{Kind: kinds[name]})
		}
		if groups[i].Count++; len(groups[i].Names) < limit {
			groups[i].Names = append(groups[i].Names, name)
		}
	}
	slices.SortFunc(groups, func(a, b Group) int { return cmp.Compare(a.Kind, b.Kind) })
	return groups, nil
}

// takeCensus walks the catalog beside writers. Of two walks at once, the first to finish counts.
func (s *Store) takeCensus(ctx context.Context, numerous string) error {
	found := census{numerous, map[string]string{}, nil}
	for e, err := range s.catalog.entries.All() {
		if err = cmp.Or(ctx.Err(), err); err != nil {
			return err
		}
		found.note(e.Key, Some(e.Value))
	}
	return s.locked(func() error {
		for name, kind := range found.kinds {
			if c := &s.census; c.changed != nil && !c.changed[name] {
				c.kinds[name] = kind
			}
		}
		s.census.changed = nil
		return nil
	})
}

// follow notes a commit.
func (c *census) follow(records []datalog.Record) {
	for i := range records {
		if r := &records[i]; r.Namespace == catalogNamespace {
			c.note(r.Key, Value{Bytes: r.Value, Present: r.Kind == datalog.Put})
		}
	}
}

func (c *census) note(name []byte, stored Value) {
	if entry, _ := parseCatalogEntry(stored.Bytes); stored.Present && entry.Kind != c.numerous { // A bad one has no kind.
		c.kinds[string(name)] = entry.Kind
	} else {
		delete(c.kinds, string(name))
	}
	if c.changed != nil {
		c.changed[string(name)] = true
	}
}
