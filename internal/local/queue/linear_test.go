package queue

import (
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/engine"
	"github.com/candystore/candystore/internal/local/record"
)

type taker struct{ backend.Delivery }

func (t *taker) Accept(m backend.Message) error {
	t.Delivery = m.Delivery
	return m.Damage
}

// Each run of an operation in a transaction allocates its state, so allocations count the work.
func TestALongTransactionBesideAProducerIsLinear(t *testing.T) {
	ctx, push := t.Context(), backend.Push{Payloads: [][]byte{{1}}, End: backend.Back}
	for _, how := range []string{"Ack", "Receive and Ack", "Pop", "Push with a key"} {
		work := func(n int) float64 {
			return testing.AllocsPerRun(1, func() {
				store, err := engine.Open(t.TempDir(), engine.Options{}, engine.Environment{})
				require.NoError(t, err)
				defer func() { assert.NoError(t, store.Close()) }()
				space, err := store.Catalog(nil).Open(ctx, "q", engine.Definition{Kind: backend.QueueKind})
				require.NoError(t, err)
				q, taken := New(space, new(NewClock()), new(Shared)), make([]taker, n)
				for i := range n {
					if _, err = q.Push(ctx, push); err == nil && how == "Ack" {
						err = q.Receive(ctx, time.Hour, 0, &taken[i])
					}
					require.NoError(t, err)
				}
				tx, err := store.Begin(ctx, engine.TxOptions{})
				require.NoError(t, err)
				within := backend.In(q, record.Tx{Tx: tx})
				for i := range n {
					switch how {
					case "Push with a key":
						_, err = within.Push(ctx, backend.Push{Payloads: push.Payloads, End: backend.Back, Key: strconv.Itoa(i), Priority: i % 3})
					case "Pop":
						err = within.Pop(ctx, backend.Front, false, &taken[i])
					case "Receive and Ack":
						require.NoError(t, within.Receive(ctx, time.Hour, 0, &taken[i]))
						fallthrough
					default:
						err = within.Ack(ctx, taken[i].Delivery)
					}
					require.NoError(t, err)
					_, err = q.Push(ctx, push)
					require.NoError(t, err)
				}
				require.NoError(t, tx.Commit())
				stats, err := q.Stats(ctx)
				require.NoError(t, err)
				if how == "Push with a key" {
					n *= 3
				}
				require.Equal(t, backend.QueueStats{Ready: n}, stats)
			})
		}
		assert.Less(t, work(2000), 5*work(500), how)
	}
}
