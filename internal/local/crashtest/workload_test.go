package crashtest

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/errs"
)

// commit is one atomic change, to a model and to a store.
type commit struct {
	model func(*model)
	store func(*store) error
}

// workload draws commits.
type workload struct {
	random       *rand.Rand
	serial       int
	usesVersion2 bool                        // it has indexes and keyed jobs, the first of which starts a new data file
	deliveries   map[string]backend.Delivery // by payload, since the last restart
}

func (w *workload) key() string { return strconv.Itoa(w.random.IntN(1200)) }

func (w *workload) value() string {
	w.serial++
	return fmt.Sprintf("%0*d", []int{0, 20, 20, 300, 300, 6000}[w.random.IntN(6)], w.serial)
}

// next returns a commit that is possible in a state.
func (w *workload) next(m *model) commit {
	switch dice := w.random.IntN(100); {
	case dice < 12:
		return w.transaction(m)
	case dice < 18:
		return w.setMany(w.random.IntN(2), 300, w.key)
	case dice < 19:
		return commit{func(m *model) { m.clear(repo) }, func(s *store) error {
			if err := s.Catalog(nil).Drop(ctx, "repo"); !errors.Is(err, errs.ErrNotFound) {
				return err
			}
			return nil
		}}
	case dice < 37 && w.usesVersion2:
		return w.indexing(m)
	case dice < 49 && w.usesVersion2:
		return w.managing(m)
	}
	return w.single(m)
}

func (w *workload) transaction(m *model) commit {
	var parts []commit
	m = m.clone()
	for range 1 + w.random.IntN(6) {
		part := w.single(m)
		part.model(m)
		parts = append(parts, part)
	}
	return commit{
		func(m *model) {
			for _, part := range parts {
				part.model(m)
			}
		},
		func(s *store) error {
			return backend.Update(ctx, s.Store, backend.TxOptions{}, func(tx backend.Tx) (err error) {
				within := s.in(tx)
				for i := 0; i < len(parts) && err == nil; i++ {
					err = parts[i].store(within)
				}
				return err
			})
		},
	}
}

// setMany adds enough keys for promotions and splits.
func (w *workload) setMany(which, limit int, key func() string) commit {
	pairs := make([]pair, w.random.IntN(limit))
	for i := range pairs {
		w.serial++
		pairs[i] = pair{key(), strconv.Itoa(w.serial)}
	}
	return commit{
		func(m *model) {
			for _, p := range pairs {
				m.set(which, p.key, p.value)
			}
		},
		func(s *store) error {
			return s.maps[which].Apply(ctx, func(put func([]byte, backend.Value) error) (err error) {
				for _, p := range pairs {
					err = errors.Join(err, put([]byte(p.key), backend.Some([]byte(p.value))))
				}
				return err
			})
		},
	}
}

func (w *workload) single(m *model) commit {
	which, key, value := w.random.IntN(2), w.key(), w.value()
	if w.random.IntN(2) == 0 {
		key = key[:1] // A few hot keys make waste.
	}
	dice := w.random.IntN(100)
	if dice < 45 && w.usesVersion2 && w.random.IntN(2) == 0 {
		which, key = indexed, w.indexedKey()
	}
	k, v := []byte(key), []byte(value)
	unlist := func(m *model) { m.list = slices.DeleteFunc(m.list, func(p pair) bool { return p.key == key }) }
	switch {
	case dice < 1:
		return commit{func(m *model) { m.clear(which) }, func(s *store) error { return s.maps[which].Clear(ctx) }}
	case dice < 30:
		return commit{func(m *model) { m.set(which, key, value) }, func(s *store) error { return s.maps[which].Set(ctx, k, v) }}
	case dice < 45:
		return commit{func(m *model) { m.delete(which, key) }, func(s *store) error { return s.maps[which].Delete(ctx, k) }}
	case dice < 52:
		return commit{func(m *model) { m.set(cache, key, value) }, func(s *store) error { return s.cache.Set(ctx, k, v, math.MaxInt64, backend.Bounds{}) }}
	case dice < 55:
		return commit{func(m *model) { m.delete(cache, key) }, func(s *store) error { return s.cache.Delete(ctx, k) }}
	case dice < 63:
		return commit{
			func(m *model) { unlist(m); m.list = append(m.list, pair{key, value}) },
			func(s *store) error { return s.list.SetBack(ctx, k, v) },
		}
	case dice < 68:
		return commit{unlist, func(s *store) error { return s.list.Delete(ctx, k) }}
	}
	return w.job(m, value)
}

type acceptor func(backend.Message) error

func (a acceptor) Accept(m backend.Message) error { return a(m) }

var errRefused = errors.New("refused")

func (w *workload) job(m *model, payload string) commit {
	push := func(at int64) func(*store) error {
		return func(s *store) error {
			_, err := s.queue.Push(ctx, backend.Push{Payloads: [][]byte{[]byte(payload)}, End: backend.Back, At: at})
			return err
		}
	}
	switch dice := w.random.IntN(10); {
	case dice < 3 && len(m.leased) > 0:
		job := m.leased[0]
		return commit{func(m *model) { m.leased = m.leased[1:] }, func(s *store) error { return s.queue.Ack(ctx, w.deliveries[job.key]) }}
	case dice < 5 && len(m.ready) > 0:
		// Each lease is longer than the last, so they end in the order of delivery.
		lease := 1000*time.Hour + time.Duration(w.serial)
		return commit{
			func(m *model) {
				attempts, _ := strconv.Atoi(m.ready[0].value)
				m.leased, m.ready = append(m.leased, pair{m.ready[0].key, strconv.Itoa(attempts + 1)}), m.ready[1:]
			},
			func(s *store) error {
				return s.queue.Receive(ctx, lease, 0, acceptor(func(got backend.Message) error {
					w.deliveries[string(got.Payload)] = got.Delivery
					return got.Damage
				}))
			},
		}
	case dice < 6 && len(m.ready) > 0:
		return commit{
			func(m *model) { m.dead, m.ready = append(m.dead, m.ready[0]), m.ready[1:] },
			func(s *store) error {
				if err := s.queue.Pop(ctx, backend.Front, false, acceptor(func(backend.Message) error { return errRefused })); !errors.Is(err, errRefused) {
					return err
				}
				return nil
			},
		}
	case dice == 9:
		return commit{func(m *model) { m.delayed++ }, push(math.MaxInt64 - 1 - w.random.Int64N(1000))}
	}
	return commit{func(m *model) { m.ready = append(m.ready, pair{payload, "0"}) }, push(0)}
}
