package backendtest

import (
	"context"
	"errors"
	"math/bits"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/internal/storetest"
	"github.com/candystore/candystore/queue"
)

func (b queueTests) TestConcurrentHistoriesAreLinearizable(t *testing.T) {
	s := b.newStore(t)
	q := storetest.Must(queue.Open[string](s.DB, "q", nil))(t)
	type effect = func(string) (bool, string)
	// taken is the effect of a call that takes from one end of the state's letters.
	taken := func(value string, err error, cut func(string, string) (string, bool)) effect {
		return func(state string) (bool, string) {
			if errors.Is(err, queue.ErrEmpty) {
				return state == "", state
			}
			rest, ok := cut(state, value)
			return ok && err == nil, rest
		}
	}
	// On a server, pushes that overlap have no order among each other.
	var pushing sync.Mutex
	for seed := range uint64(b.rounds(60)) {
		require.NoError(t, q.Clear(ctx))
		storetest.RequireLinearizable(t, seed, func(random *rand.Rand) storetest.Call[string] {
			letter, dice := string(rune('a'+random.IntN(26))), random.IntN(7)
			return func() effect {
				if dice <= 1 && b.harness.IsServer() {
					pushing.Lock()
					defer pushing.Unlock()
				}
				switch dice {
				case 0:
					_, err := q.PushFront(ctx, letter)
					return func(state string) (bool, string) { return err == nil, letter + state }
				case 1:
					err := s.Update(ctx, func(tx *candy.Tx) error { return q.WithTx(tx).PushAll(ctx, []string{letter, letter}) })
					return func(state string) (bool, string) { return err == nil, state + letter + letter }
				case 2:
					n, err := q.Len(ctx)
					return func(state string) (bool, string) { return err == nil && n == len(state), state }
				case 3:
					value, err := q.TryPopBack(ctx)
					return taken(value, err, strings.CutSuffix)
				case 4:
					var m queue.Message[string]
					err := s.Update(context.Background(), func(tx *candy.Tx) (err error) {
						m, err = q.WithTx(tx).Receive(ctx)
						return err
					})
					return taken(m.Value, err, strings.CutPrefix)
				}
				value, err := q.TryPop(ctx)
				return taken(value, err, strings.CutPrefix)
			}
		})
	}
}

// keyedJobs is a queue whose items stand for letters, which are their keys. An earlier letter has
// a higher priority. The sets have a bit for each letter.
type keyedJobs struct {
	ready, delayed uint8
	ids            [4]queue.ID
	isPaused       bool
}

func (b queueTests) TestHistoriesWithKeysPrioritiesAndPausesAreLinearizable(t *testing.T) {
	s := b.newStore(t)
	q := storetest.OpenQueue[int](t, s, nil)
	type effect = func(keyedJobs) (bool, keyedJobs)
	for seed := range uint64(b.rounds(60)) {
		require.NoError(t, errors.Join(q.Clear(ctx), q.Resume(ctx)))
		var lastIDs [len(keyedJobs{}.ids)]atomic.Uint64
		storetest.RequireLinearizable(t, seed, func(random *rand.Rand) storetest.Call[keyedJobs] {
			letter, dice, inTx := random.IntN(len(lastIDs)), random.IntN(10), random.IntN(3) == 0
			bit := uint8(1) << letter
			do := func(call func(*queue.Queue[int]) error) error {
				if inTx {
					return s.Update(ctx, func(tx *candy.Tx) error { return call(q.WithTx(tx)) })
				}
				return call(q)
			}
			return func() effect {
				switch dice {
				case 0, 1, 2, 3:
					opts, id := queue.PushOptions{Key: string(rune('a' + letter)), Priority: 1 - letter}, queue.ID(0)
					if dice == 0 {
						opts.At = time.Now().Add(time.Hour)
					}
					err := do(func(q *queue.Queue[int]) (err error) { id, err = q.PushWith(ctx, letter, opts); return err })
					lastIDs[letter].Store(uint64(id))
					return func(j keyedJobs) (bool, keyedJobs) {
						switch {
						case (j.ready|j.delayed)&bit != 0:
							return errors.Is(err, candy.ErrExists) && id == j.ids[letter], j
						case dice == 0:
							j.delayed |= bit
						default:
							j.ready |= bit
						}
						j.ids[letter] = id
						return err == nil, j
					}
				case 4:
					id := queue.ID(lastIDs[letter].Load())
					err := do(func(q *queue.Queue[int]) error { return q.Retry(ctx, id) })
					return func(j keyedJobs) (bool, keyedJobs) {
						if j.delayed&bit == 0 || j.ids[letter] != id {
							return errors.Is(err, candy.ErrNotFound), j
						}
						j.ready, j.delayed = j.ready|bit, j.delayed&^bit
						return err == nil, j
					}
				case 5:
					err := do(func(q *queue.Queue[int]) error { return q.Pause(ctx) })
					return func(j keyedJobs) (bool, keyedJobs) { j.isPaused = true; return err == nil, j }
				case 6, 7:
					err := do(func(q *queue.Queue[int]) error { return q.Resume(ctx) })
					return func(j keyedJobs) (bool, keyedJobs) { j.isPaused = false; return err == nil, j }
				}
				err := do(func(q *queue.Queue[int]) (err error) { letter, err = q.TryPop(ctx); return err })
				return func(j keyedJobs) (bool, keyedJobs) {
					if j.isPaused || j.ready == 0 {
						return errors.Is(err, queue.ErrEmpty), j
					}
					first := bits.TrailingZeros8(j.ready)
					j.ready &^= 1 << first
					return err == nil && letter == first, j
				}
			}
		})
	}
}
