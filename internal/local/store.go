// Package local is the embedded back end: structures whose state is all in the records of an engine.
package local

import (
	"context"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/engine"
	"github.com/candystore/candystore/internal/engine/vfs/memfs"
	"github.com/candystore/candystore/internal/local/cache"
	"github.com/candystore/candystore/internal/local/list"
	"github.com/candystore/candystore/internal/local/queue"
	"github.com/candystore/candystore/internal/local/record"
	"github.com/candystore/candystore/internal/local/repo"
	"github.com/candystore/candystore/internal/weakmap"
)

// Store is a [backend.Store].
type Store struct {
	*engine.Store
	raw    backend.Map
	clock  queue.Clock
	repos  *repo.Shared
	queues weakmap.Map[string, queue.Shared]
	caches weakmap.Map[string, cache.Shared]
}

var _ backend.Store = (*Store)(nil)

// Open is as [engine.Open]. The environment need not know of any kinds.
func Open(path string, options engine.Options, env engine.Environment) (*Store, error) {
	if backend.IsMemory(path) {
		env.Dir = memfs.NewDir()
	}
	store, err := engine.Open(path, options, withKinds(env))
	if err != nil {
		return nil, err
	}
	return on(store), nil
}

func on(store *engine.Store) *Store {
	repos := repo.NewShared()
	return &Store{Store: store, raw: repo.New(store.Raw(), repos), clock: queue.NewClock(), repos: repos}
}

// Create is as [engine.Create].
func Create(path string, fill func(*Store) error) error {
	return engine.Create(path, withKinds(engine.Environment{}), func(store *engine.Store) error { return fill(on(store)) })
}

// Repair is as [engine.Repair].
func Repair(ctx context.Context, src, dst string, env engine.Environment) (backend.Report, error) {
	return engine.Repair(ctx, src, dst, withKinds(env))
}

func withKinds(env engine.Environment) engine.Environment {
	env.Expire, env.CheckSuccessor = cache.Expire, backend.CheckSuccessor
	env.Kinds = map[string]engine.Kind{
		backend.MapKind:   {Derives: repo.Derives, NewDeriver: repo.NewDeriver, Check: repo.Check, Mend: repo.Mend},
		backend.QueueKind: {Check: queue.Check, Mend: queue.Mend, Recognizes: queue.Recognizes},
		backend.ListKind:  {Check: list.Check, Mend: list.Mend, Recognizes: list.Recognizes},
		backend.CacheKind: {Check: cache.Check, Mend: cache.Mend, Recognizes: cache.Recognizes},
	}
	return env
}

// Raw is as on [backend.Store].
func (s *Store) Raw() backend.Map { return s.raw }

// Catalog is as on [backend.Store].
func (s *Store) Catalog(tx backend.Tx) backend.Catalog {
	return catalog{s.Store.Catalog(record.TxOf(tx)), s}
}

// Begin is as on [backend.Store].
func (s *Store) Begin(ctx context.Context, options backend.TxOptions) (backend.Tx, error) {
	tx, err := s.Store.Begin(ctx, options)
	if err != nil {
		return nil, err
	}
	return record.Tx{Tx: tx}, nil
}

// structure gives a space the methods of its kind. One of a later release can be counted as a map.
func (s *Store) structure(sp engine.Space, err error) (backend.Structure, error) {
	if err != nil {
		return nil, err
	}
	switch sp.Definition().Kind {
	case backend.QueueKind:
		return queue.New(sp, &s.clock, s.queues.Get(sp.Name())), nil
	case backend.ListKind:
		return list.New(sp), nil
	case backend.CacheKind:
		return cache.New(sp, s.caches.Get(sp.Name())), nil
	}
	return repo.New(sp, s.repos), nil
}
