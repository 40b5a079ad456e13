package admin

import (
	"context"
	"errors"
	"slices"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/table"
)

// The overview shows this many structures of a kind. The others are found by name.
const (
	maxNamed = 100
	maxLists = 10
)

type overview struct {
	Stats                        backend.Stats
	RawKeys                      int
	Queues, Repos, Caches, Lists section
}

type section struct {
	Count int
	Shown []summary
}

// summary is a line of the overview, whose kind says which fields are set.
type summary struct {
	Name    string
	Failure error
	Len     int
	Indexes []string
	Queue   backend.QueueStatus
	Cache   backend.CacheStats
}

func (s summary) Reads() int64 { return s.Cache.Hits + s.Cache.Misses }

func (h *handler) overview(ctx context.Context) (page, error) {
	catalog := h.store.Catalog(nil)
	groups, err := catalog.Census(ctx, maxNamed)
	if err != nil {
		return page{}, err
	}
	o := overview{Stats: h.store.Stats()}
	sections := map[string]*section{backend.QueueKind: &o.Queues, backend.MapKind: &o.Repos, backend.CacheKind: &o.Caches, backend.ListKind: &o.Lists}
	for _, g := range groups {
		s := sections[g.Kind]
		if s == nil {
			continue
		}
		if s.Count = g.Count; g.Kind == backend.ListKind {
			g.Names = someLists(ctx, catalog, min(g.Count, maxLists))
		}
		for _, name := range g.Names {
			line := summary{Name: name}
			if line.Failure = line.read(ctx, catalog); !errors.Is(line.Failure, candy.ErrNotFound) {
				s.Shown = append(s.Shown, line)
			}
		}
	}
	o.RawKeys, err = h.store.Raw().Len(ctx)
	return page{"overview", "Overview", o}, err
}

// someLists gives up early in a catalog that has many structures and few lists.
func someLists(ctx context.Context, catalog backend.Catalog, n int) (names []string) {
	seen := 0
	for found, err := range catalog.All(ctx) {
		if err == nil && found.Definition().Kind == backend.ListKind {
			names = append(names, found.Name())
		}
		if seen++; len(names) == n || seen == 1000 {
			break
		}
	}
	slices.Sort(names)
	return names
}

func (s *summary) read(ctx context.Context, catalog backend.Catalog) error {
	found, err := catalog.FindExactly(ctx, s.Name)
	switch found := found.(type) {
	case nil:
		return err
	case backend.Queue:
		s.Queue, err = found.Status(ctx)
		return err
	case backend.Cache:
		s.Cache = found.Stats()
	}
	indexes, err := table.ParseIndexes(found.Definition().Indexes)
	if s.Indexes = indexes.Shown(); err == nil {
		s.Len, err = found.Len(ctx)
	}
	return err
}
