package metrics_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/cache"
	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/candy/metrics"
	"github.com/candystore/candystore/internal/storetest"
	"github.com/candystore/candystore/list"
	"github.com/candystore/candystore/queue"
)

var ctx = context.Background()

// scrape returns each series by its name and the values of its labels.
func scrape(t *testing.T, db *candy.DB) map[string]float64 {
	registry, found := prometheus.NewPedanticRegistry(), map[string]float64{}
	registry.MustRegister(metrics.NewCollector(db))
	for _, family := range storetest.Must(registry.Gather())(t) {
		for _, m := range family.GetMetric() {
			name := family.GetName()
			for _, label := range m.GetLabel() {
				name += " " + label.GetValue()
			}
			require.True(t, strings.HasPrefix(name, "candy_"), name)
			found[strings.TrimPrefix(name, "candy_")] = m.GetGauge().GetValue() + m.GetCounter().GetValue()
		}
	}
	return found
}

func TestTheSeriesFollowTheStoreAlsoThroughTheSocket(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := storetest.New(t)
		q, c := storetest.OpenQueue(t, s, &queue.Options[int]{MaxAttempts: 1}), storetest.OpenCache(t, s, cache.Options[int, string]{MaxEntries: 1})
		require.NoError(t, errors.Join(q.PushAll(ctx, []int{1, 2, 3, 4}), c.Set(ctx, 1, "a"), c.Set(ctx, 2, "b")))
		require.NoError(t, q.Nack(ctx, storetest.Must(q.Receive(ctx))(t), 0))
		storetest.Must(q.Receive(ctx))(t)
		require.NoError(t, q.Pause(ctx))
		require.Equal(t, []bool{true, true, false}, []bool{storetest.Cached(c, 2), storetest.Cached(c, 2), storetest.Cached(c, 1)})
		time.Sleep(20 * time.Second)

		for _, db := range []*candy.DB{s.DB, storetest.ServeOnPipes(t, s.DB).Dial(t, nil)} {
			assert.Subset(t, scrape(t, db), map[string]float64{
				"scrape_errors": 0, "structures queue": 1, "structures list": 0, "data_bytes": float64(s.Stats().DataBytes),
				"queue_items q ready": 2, "queue_items q in_flight": 1, "queue_items q dead": 1, "queue_items q delayed": 0,
				"queue_oldest_age_seconds q": 20, "queue_paused q": 1, "queue_events_total pushed q": 4, "queue_events_total died q": 1,
				"cache_entries c": 1, "cache_hits_total c": 2, "cache_misses_total c": 1, "cache_evictions_total c": 1,
			})
		}
		assert.Empty(t, storetest.Must(testutil.CollectAndLint(metrics.NewCollector(s.DB)))(t))
		require.NoError(t, errors.Join(q.Clear(ctx), c.Clear(ctx), s.Close())) // The counters last as long as the handles.
		assert.Equal(t, map[string]float64{"scrape_errors": 1}, scrape(t, s.DB))
	})
}

func TestTheNumberOfSeriesIsBoundedWhateverTheNames(t *testing.T) {
	s := storetest.New(t)
	add := func(from, to int) int {
		for i := from; i < to; i++ {
			storetest.Must(queue.Open[int](s.DB, fmt.Sprint("q", i), nil))(t)
			storetest.Must(cache.Open[int, int](s.DB, fmt.Sprint("\xff", i), nil))(t)
			storetest.Must(cache.Open[int, int](s.DB, fmt.Sprintf(`"\xff%d"`, i), nil))(t)
			storetest.Must(list.Open[int, int](s.DB, fmt.Sprint("l", i), nil))(t)
		}
		return len(scrape(t, s.DB))
	}
	assert.Less(t, add(0, 1), add(1, 200))
	assert.Equal(t, add(0, 200), add(200, 500))
	assert.Subset(t, scrape(t, s.DB), map[string]float64{"structures queue": 500, "structures list": 500, "scrape_errors": 0})
}
