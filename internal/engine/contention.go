package engine

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/candystore/candystore/internal/engine/simd"
)

// changeCounters count the commits to each namespace, so that a reader can tell
// that there was none. Distant namespaces share a counter, which at worst makes
// one try again. A counter moves after the index has changed, and before a frozen
// table thaws. It is odd during a change that freezes nothing, since some readers see
// that before it is counted. Compaction leaves it alone.
type changeCounters [1024]atomic.Uint64

func (c *changeCounters) of(namespace uint32) *atomic.Uint64 {
	return &c[namespace/2%uint32(len(c))]
}

// announce comes before a change to a table that is not frozen, and count after it.
// Both are for the holder of the writer's lock.
func (c *changeCounters) announce(namespace uint32) {
	counter := c.of(namespace)
	simd.Release64(counter, counter.Load()|1)
}

func (c *changeCounters) count(namespace uint32) {
	counter := c.of(namespace)
	simd.Release64(counter, (counter.Load()|1)+1)
}

// stamp returns a number that the counter equals only while no change has begun
// since, or was under way.
func (c *changeCounters) stamp(namespace uint32) uint64 { return c.of(namespace).Load() &^ 1 }

// An optimistic operation that is slower than the writers around it could lose
// for ever. So after a few losses it is favoured: those who write to the
// structures it uses wait for it. That is no lock, since they wait only for a
// little longer than its attempts take, whatever its user's code does.
const (
	lossesBeforeFavour = 3
	maxFavour          = 2 * time.Second
)

type favour struct {
	namespaces []uint32
	until      time.Time
	ended      chan struct{}
}

func (f *favour) await(ctx context.Context) {
	select {
	case <-f.ended:
	case <-ctx.Done():
	case <-time.After(time.Until(f.until)):
	}
}

// Contender is an optimistic operation over all its attempts.
type Contender struct {
	store   *Store
	losses  int
	trusted bool      // it may be favoured for as long as it needs
	began   time.Time // the latest attempt, from the second on
	favour  *favour
}

// lose is called between two attempts, with the namespaces of the first.
func (c *Contender) lose(ctx context.Context, namespaces ...uint32) {
	c.retire()
	if c.losses++; c.losses >= lossesBeforeFavour {
		span := min(2*time.Since(c.began)+time.Duration(c.losses)*time.Millisecond, maxFavour)
		if c.trusted {
			span = 24 * time.Hour
		}
		mine := &favour{namespaces: slices.Clone(namespaces), ended: make(chan struct{})}
		for c.favour == nil && ctx.Err() == nil {
			other := c.store.favoured.Load()
			if other != nil {
				other.await(ctx)
			}
			if mine.until = time.Now().Add(span); ctx.Err() == nil && c.store.favoured.CompareAndSwap(other, mine) {
				c.favour = mine
			}
		}
	}
	c.began = time.Now()
}

// retire gives up any favour.
func (c *Contender) retire() {
	if c != nil && c.favour != nil {
		c.store.favoured.CompareAndSwap(c.favour, nil)
		close(c.favour.ended)
		c.favour = nil
	}
}

// yield lets a favoured operation on the namespace finish first, unless that is
// the caller's own.
func (s *Store) yield(namespace uint32, as *Contender) {
	if f := s.favoured.Load(); f != nil {
		s.yieldTo(f, namespace, as)
	}
}

func (s *Store) yieldTo(f *favour, namespace uint32, as *Contender) {
	if (as == nil || as.favour != f) && slices.Contains(f.namespaces, namespace) {
		f.await(s.background.ctx)
	}
}

func (sp *Space) yield(as *Contender) {
	namespace, _ := sp.bound()
	sp.store.yield(namespace, as)
}
