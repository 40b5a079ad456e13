package backendtest

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/cache"
	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/internal/storetest"
)

// cacheMachine drives a cache and a map, from which it may have evicted anything.
type cacheMachine struct {
	t      *testing.T
	random *rand.Rand
	opts   cacheOptions
	cache  *cache.Cache[int, string]
	want   map[int]cacheEntry
}

func (m *cacheMachine) in(tx *candy.Tx) *cache.Cache[int, string] {
	if tx == nil {
		return m.cache
	}
	return m.cache.WithTx(tx)
}

func (m *cacheMachine) step(tx *candy.Tx) {
	c, t := m.in(tx), m.t
	key, value := m.random.IntN(100), strings.Repeat("v", m.random.IntN(50))
	ttl, next := time.Duration(m.random.IntN(30))*time.Second, cacheEntry{Key: key, Value: value}
	if ttl > 0 {
		next.Expires = time.Now().Add(ttl).UTC()
	}
	// found checks a call that needs the key, and reports whether it was there.
	found := func(err error) bool {
		_, expected := m.want[key]
		if err != nil {
			require.ErrorIs(t, err, candy.ErrNotFound)
			delete(m.want, key)
		}
		require.True(t, expected == (err == nil) || expected && m.opts.MaxEntries > 0)
		return err == nil
	}
	switch dice := m.random.IntN(300); {
	case dice == 0:
		require.NoError(t, c.Clear(ctx))
		clear(m.want)
	case dice < 150:
		require.NoError(t, c.SetTTL(ctx, key, value, ttl))
		m.want[key] = next
		require.Equal(t, next, storetest.Must(c.GetEntry(ctx, key))(t))
	case dice < 180:
		require.NoError(t, c.Delete(ctx, key))
		delete(m.want, key)
	case dice < 220:
		if found(c.Touch(ctx, key, ttl)) {
			next.Value = m.want[key].Value
			m.want[key] = next
		}
	case dice < 250:
		loaded := false
		got := storetest.Must(c.GetOrLoad(ctx, key, func(context.Context, int) (string, error) {
			loaded = true
			return value, nil
		}))(t)
		if _, expected := m.want[key]; loaded {
			require.True(t, !expected || m.opts.MaxEntries > 0)
			m.want[key] = cacheEntry{Key: key, Value: value}
		}
		require.Equal(t, m.want[key].Value, got)
	default:
		if got, err := c.GetEntry(ctx, key); found(err) {
			require.Equal(t, m.want[key], got)
		}
	}
}

func (m *cacheMachine) check(tx *candy.Tx) {
	got, bytes := cacheContents(m.t, m.in(tx))
	if m.opts.MaxEntries > 0 {
		maps.DeleteFunc(m.want, func(key int, _ cacheEntry) bool { _, kept := got[key]; return !kept })
	}
	require.Equal(m.t, m.want, got)
	require.Equal(m.t, len(got), cacheLen(m.t, m.in(tx)))
	if tx == nil {
		require.Equal(m.t, bytes, m.cache.Stats().Bytes)
		require.True(m.t, m.opts.MaxEntries == 0 || len(got) <= m.opts.MaxEntries && bytes <= m.opts.MaxBytes)
	}
}

func (b cacheTests) TestCacheAgreesWithAMap(t *testing.T) {
	for seed, opts := range []cacheOptions{{}, {MaxEntries: 30, MaxBytes: 700}, {MaxEntries: 2, MaxBytes: 60}} {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			b.underFakeClock(t, func(t *testing.T) {
				s := b.smallStore(t)
				m := &cacheMachine{t: t, random: rand.New(rand.NewPCG(uint64(seed), 0)), opts: opts, want: map[int]cacheEntry{}}
				storetest.Model{
					Open: func() { m.cache = storetest.OpenCache(t, s, opts) },
					Step: m.step, Check: m.check,
					Save: func() func() {
						saved := maps.Clone(m.want)
						return func() { m.want = saved }
					},
					Between: func() {
						storetest.Pass(2 * time.Second) // Time moves in whole seconds, so a sweep has just run.
						maps.DeleteFunc(m.want, func(_ int, e cacheEntry) bool { return !e.Expires.IsZero() && !e.Expires.After(time.Now()) })
					},
				}.Run(s, m.random, 250)
			})
		})
	}
}
