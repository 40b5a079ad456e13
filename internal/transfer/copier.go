package transfer

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/errs"
)

// A batch is one commit, and all that a copy holds in memory.
const (
	batchItems = 1000
	batchBytes = 4 << 20
)

type copier struct {
	ctx      context.Context
	dst, src backend.Store
	moment   backend.Tx // of src
	progress *Progress
	token    string // in the marker of dst, if that has one
}

// commit writes to dst unless another copy has taken it over, which it may at any time.
func (c *copier) commit(write func(backend.Tx) error) error {
	return backend.Update(c.ctx, c.dst, backend.TxOptions{}, func(tx backend.Tx) error {
		if err := c.requireMarker(tx); err != nil {
			return err
		}
		return write(tx)
	})
}

// create returns a handle on this very structure. So the writes that cannot be part
// of a transaction fail too once another copy has dropped it.
func (c *copier) create(like backend.Structure) (backend.Structure, error) {
	err := c.commit(func(tx backend.Tx) error { return c.dst.Catalog(tx).Create(c.ctx, like.Name(), like.Definition()) })
	if err != nil {
		return nil, err
	}
	created, err := c.dst.Catalog(nil).FindExactly(c.ctx, like.Name())
	return created, cmp.Or(err, c.requireMarker(nil))
}

func (c *copier) all() error {
	if err := c.rows(c.dst.Raw(), backend.In(c.src.Raw(), c.moment)); err != nil {
		return err
	}
	catalog := c.src.Catalog(c.moment)
	for found, err := range catalog.All(c.ctx) {
		if err == nil {
			err = c.structure(found)
		}
		if err != nil {
			return err
		}
		c.progress.Structures.Add(1)
	}
	settings, err := catalog.FindExactly(c.ctx, backend.SettingsName)
	switch {
	case errors.Is(err, errs.ErrNotFound):
		return nil
	case err != nil || settings.Definition().Kind != backend.SettingsKind:
		return err
	}
	return c.structure(settings)
}

// structure creates the indexes with their repo, so its rows bring their entries.
func (c *copier) structure(from backend.Structure) error {
	if err := c.ctx.Err(); err != nil {
		return c.dst.Wrap(err)
	}
	to, err := c.create(from)
	if err != nil {
		return err
	}
	switch from = from.In(c.moment); from.Definition().Kind {
	case backend.MapKind:
		return c.repo(to.(backend.Map), from.(backend.Map))
	case backend.ListKind:
		return c.list(to.(backend.List), from.(backend.List))
	case backend.CacheKind:
		return c.cache(to.(backend.Cache), from.(backend.Cache))
	case backend.QueueKind:
		return c.queue(to.(backend.Queue), from.(backend.Queue))
	case backend.ViewKind, backend.SettingsKind:
		return nil
	}
	return from.Wrap(fmt.Errorf("%w: this release cannot copy a structure of that kind", errs.ErrVersion))
}

// inBatches passes items to write. Keep returns one that outlasts its turn, and its size.
func inBatches[T any](c *copier, items iter.Seq2[T, error], keep func(T) (T, int), write func([]T) error) error {
	var batch []T
	size := 0
	flush := func() error {
		err := c.dst.Wrap(c.ctx.Err())
		if err == nil && len(batch) > 0 {
			err = write(batch)
		}
		if err == nil {
			c.progress.Items.Add(int64(len(batch)))
			c.progress.Bytes.Add(int64(size))
		}
		batch, size = nil, 0
		return err
	}
	for item, err := range items {
		if err != nil {
			return err
		}
		kept, n := keep(item)
		if batch, size = append(batch, kept), size+n; len(batch) == batchItems || size >= batchBytes {
			if err := flush(); err != nil {
				return err
			}
		}
	}
	return flush()
}

func keepEntry(e backend.Entry) (backend.Entry, int) {
	return backend.Entry{Key: bytes.Clone(e.Key), Value: bytes.Clone(e.Value), Expires: e.Expires}, len(e.Key) + len(e.Value)
}

func (c *copier) rows(to, from backend.Map) error {
	return inBatches(c, from.All(c.ctx), keepEntry, func(batch []backend.Entry) error {
		fill := func(put func([]byte, backend.Value) error) (err error) {
			for i := 0; i < len(batch) && err == nil; i++ {
				err = put(batch[i].Key, backend.Some(batch[i].Value))
			}
			return err
		}
		return c.commit(func(tx backend.Tx) error { return backend.In(to, tx).Apply(c.ctx, fill) })
	})
}

func (c *copier) repo(to, from backend.Map) error {
	last, err := from.LastNumber(c.ctx)
	if err == nil && last > 0 { // While the repo is empty, that need not scan its keys.
		_, err = to.Advance(c.ctx, last, 0)
	}
	if err != nil {
		return err
	}
	return c.rows(to, from)
}

// inOneCommit returns the function that writes a batch, given that for an item.
func inOneCommit[S backend.Structure, T any](c *copier, to S, write func(S, T) error) func([]T) error {
	return func(batch []T) error {
		return c.commit(func(tx backend.Tx) (err error) {
			for i, within := 0, backend.In(to, tx); i < len(batch) && err == nil; i++ {
				err = write(within, batch[i])
			}
			return err
		})
	}
}

func (c *copier) list(to, from backend.List) error {
	keep := func(item backend.Item) (backend.Item, int) { return item, len(item.Key) + len(item.Value) }
	return inBatches(c, from.Walk(c.ctx, backend.Back), keep,
		inOneCommit(c, to, func(l backend.List, item backend.Item) error { return l.Set(c.ctx, item.Key, item.Value) }))
}

func (c *copier) cache(to, from backend.Cache) error {
	return inBatches(c, from.All(c.ctx), keepEntry, inOneCommit(c, to, func(cache backend.Cache, e backend.Entry) error { return cache.SetUntil(c.ctx, e) }))
}

func (c *copier) queue(to, from backend.Queue) error {
	main, err := from.Header(c.ctx)
	dead, deadErr := from.Dead().Header(c.ctx)
	if err = cmp.Or(err, deadErr); err != nil {
		return err
	}
	dead.LastID = main.LastID
	restore := func(batch []backend.Stored) error {
		alive := 0
		for i, it := range batch {
			if it.Damage != nil {
				return from.Wrap(it.Damage)
			} else if it.State != backend.StateDead {
				alive = i + 1
			}
		}
		if err := to.Restore(c.ctx, main, batch[:alive]); err != nil {
			return err
		}
		return to.Dead().Restore(c.ctx, dead, batch[alive:])
	}
	if err := restore(nil); err != nil {
		return err
	}
	main.Ticks, dead.Ticks = nil, nil
	keep := func(it backend.Stored) (backend.Stored, int) {
		return it, len(it.Payload) + len(it.Key) + len(it.LastError)
	}
	return inBatches(c, from.Inventory(c.ctx), keep, restore)
}
