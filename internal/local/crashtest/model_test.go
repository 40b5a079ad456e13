package crashtest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"maps"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/local"
)

var ctx = context.Background()

// The maps of a model.
const (
	raw = iota
	repo
	indexed
	cache
	jobs
)

type pair struct{ key, value string }

// model is what a store holds. Of a job, the key is its payload and the value its attempts.
type model struct {
	maps [5]map[string]string
	sum  uint64 // of all that the maps hold

	isReady [len(definitions)]bool // of the indexes

	list                []pair
	leased, ready, dead []pair
	delayed             int
}

func newModel() *model { return &model{maps: [5]map[string]string{{}, {}, {}, {}, {}}} }

func (m *model) clone() *model {
	c := *m
	for i := range c.maps {
		c.maps[i] = maps.Clone(m.maps[i])
	}
	c.list, c.leased, c.ready, c.dead = slices.Clone(m.list), slices.Clone(m.leased), slices.Clone(m.ready), slices.Clone(m.dead)
	return &c
}

func (p pair) hash(salt int) uint64 {
	return (xxhash.Sum64String(p.key)*31 ^ xxhash.Sum64String(p.value)) * uint64(2*salt+1)
}

func (m *model) set(which int, key, value string) {
	m.delete(which, key)
	m.maps[which][key] = value
	m.sum += pair{key, value}.hash(which)
}

func (m *model) delete(which int, key string) {
	if value, ok := m.maps[which][key]; ok {
		m.sum -= pair{key, value}.hash(which)
		delete(m.maps[which], key)
	}
}

func (m *model) clear(which int) {
	for key := range m.maps[which] {
		m.delete(which, key)
	}
}

// restart ends the leases.
func (m *model) restart() { m.leased, m.ready = nil, slices.Concat(m.leased, m.ready) }

// digest stands for all that the model would show after a restart.
func (m *model) digest() uint64 {
	digest := m.sum + uint64(m.delayed)
	for which, isReady := range m.isReady {
		if isReady {
			digest += xxhash.Sum64String(definitions[which].String())
		}
	}
	for i, sequence := range [][]pair{m.list, slices.Concat(m.leased, m.ready), m.dead} {
		for j, p := range sequence {
			digest += p.hash(len(m.maps) + i + 3*j)
		}
	}
	return digest
}

// store is an open store and its structures, which may be in a transaction.
type store struct {
	*local.Store
	maps  [3]backend.Map
	cache backend.Cache
	list  backend.List
	queue backend.Queue
	jobs  backend.Queue
}

func attach(s *local.Store) (*store, error) {
	var opened [4]backend.Structure
	for i, kind := range []string{backend.MapKind, backend.CacheKind, backend.ListKind, backend.QueueKind} {
		var err error
		if opened[i], err = s.Catalog(nil).Open(ctx, kind, backend.Definition{Kind: kind, KeyFormat: "bytes"}); err != nil {
			return nil, errors.Join(err, s.Close())
		}
	}
	numbered, err := s.Catalog(nil).Open(ctx, indexedName, indexedDefinition)
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	managed, err := s.Catalog(nil).Open(ctx, jobsName, backend.Definition{Kind: backend.QueueKind})
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	maps := [3]backend.Map{s.Raw(), opened[0].(backend.Map), numbered.(backend.Map)}
	return &store{s, maps, opened[1].(backend.Cache), opened[2].(backend.List), opened[3].(backend.Queue), managed.(backend.Queue)}, nil
}

func (s *store) in(tx backend.Tx) *store {
	return &store{
		s.Store, [3]backend.Map{backend.In(s.maps[raw], tx), backend.In(s.maps[repo], tx), backend.In(s.maps[indexed], tx)},
		backend.In(s.cache, tx), backend.In(s.list, tx), backend.In(s.queue, tx), backend.In(s.jobs, tx),
	}
}

// read returns what the store holds, apart from the jobs in flight.
func (s *store) read() (*model, error) {
	m := newModel()
	var failure error
	for which, entries := range []iter.Seq2[backend.Entry, error]{s.maps[raw].All(ctx), s.maps[repo].All(ctx), s.maps[indexed].All(ctx), s.cache.All(ctx)} {
		for e, err := range entries {
			failure = cmp.Or(failure, err)
			m.set(which, string(e.Key), string(e.Value))
		}
	}
	for item, err := range s.list.Walk(ctx, backend.Back) {
		failure, m.list = cmp.Or(failure, err), append(m.list, pair{string(item.Key), string(item.Value)})
	}
	for q, jobs := range map[backend.Queue]*[]pair{s.queue: &m.ready, s.queue.Dead(): &m.dead} {
		for job, err := range q.Walk(ctx, backend.Back) {
			failure, *jobs = cmp.Or(failure, err, job.Damage), append(*jobs, jobOf(&job))
		}
	}
	stats, err := s.queue.Stats(ctx)
	m.delayed = stats.Delayed
	if err = cmp.Or(failure, err, s.readJobs(m)); err != nil {
		return m, err
	}
	return m, s.readIndexes(m)
}

func jobOf(m *backend.Message) pair { return pair{string(m.Payload), fmt.Sprint(m.Attempt)} }
