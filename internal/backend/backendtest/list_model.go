package backendtest

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/internal/storetest"
	"github.com/candystore/candystore/list"
)

// listMachine drives a list and a slice.
type listMachine struct {
	t      *testing.T
	random *rand.Rand
	list   *list.List[int, int]
	want   []listEntry
}

func (m *listMachine) in(tx *candy.Tx) *list.List[int, int] {
	if tx == nil {
		return m.list
	}
	return m.list.WithTx(tx)
}

func (m *listMachine) step(tx *candy.Tx) {
	l, t := m.in(tx), m.t
	key, value := m.random.IntN(150), m.random.Int()
	at := slices.IndexFunc(m.want, func(e listEntry) bool { return e.Key == key })
	old := 0
	if at >= 0 {
		old = m.want[at].Value
	}
	set := func() {
		if at < 0 {
			m.want = append(m.want, listEntry{Key: key, Value: value})
		} else {
			m.want[at].Value = value
		}
	}
	remove := func() { m.want = slices.DeleteFunc(m.want, func(e listEntry) bool { return e.Key == key }) }
	// requireOld checks a call that needs the key to exist, and reports whether it does.
	requireOld := func(got int, err error) bool {
		require.True(t, got == old && (at >= 0) == (err == nil) && (at < 0) == errors.Is(err, candy.ErrNotFound), "%d, %v", got, err)
		return at >= 0
	}

	switch dice := m.random.IntN(400); {
	case dice == 0:
		require.NoError(t, l.Clear(ctx))
		m.want = nil
	case dice < 4:
		require.NoError(t, l.Retain(ctx, func(k, _ int) bool { return k%3 != key%3 }))
		m.want = slices.DeleteFunc(m.want, func(e listEntry) bool { return e.Key%3 == key%3 })
	case dice < 100:
		require.NoError(t, l.Set(ctx, key, value))
		set()
	case dice < 160:
		require.NoError(t, l.SetBack(ctx, key, value))
		remove()
		m.want = append(m.want, listEntry{Key: key, Value: value})
	case dice < 190:
		actual, loaded, err := l.GetOrSet(ctx, key, value)
		if require.NoError(t, err); at < 0 {
			set()
			old = value
		}
		require.True(t, actual == old && loaded == (at >= 0))
	case dice < 220:
		storetest.Must(l.Update(ctx, key, func(v int, found bool) (int, error) {
			require.True(t, v == old && found == (at >= 0))
			return value, nil
		}))(t)
		set()
	case dice < 250:
		if requireOld(l.Replace(ctx, key, value)) {
			set()
		}
	case dice < 280:
		require.Equal(t, requireOld(l.Get(ctx, key)), storetest.Must(l.Has(ctx, key))(t))
	case dice < 310:
		requireOld(l.Take(ctx, key))
		remove()
	case dice < 340:
		require.NoError(t, l.Delete(ctx, key))
		remove()
	case dice < 370:
		m.pop(l.Front, l.PopFront, 0)
	default:
		m.pop(l.Back, l.PopBack, len(m.want)-1)
	}
}

func (m *listMachine) pop(peek, pop func(context.Context) (listEntry, error), at int) {
	for _, call := range []func(context.Context) (listEntry, error){peek, pop} {
		if got, err := call(ctx); len(m.want) == 0 {
			require.ErrorIs(m.t, err, list.ErrEmpty)
		} else {
			require.NoError(m.t, err)
			require.Equal(m.t, m.want[at], got)
		}
	}
	if len(m.want) > 0 {
		m.want = slices.Delete(m.want, at, at+1)
	}
}

func (m *listMachine) check(tx *candy.Tx) {
	l := m.in(tx)
	backward := storetest.Collect(m.t, l.Backward(ctx))
	slices.Reverse(backward)
	for _, got := range [][]listEntry{storetest.Collect(m.t, l.All(ctx)), backward} {
		require.True(m.t, slices.Equal(m.want, got), "want %v\ngot  %v", m.want, got)
	}
	require.Equal(m.t, len(m.want), storetest.Must(l.Len(ctx))(m.t))
}

func (b listTests) TestListAgreesWithASlice(t *testing.T) {
	for seed := range uint64(3) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			s, m := b.smallStore(t), &listMachine{t: t, random: rand.New(rand.NewPCG(seed, 0))}
			storetest.Model{
				Open: func() { m.list = storetest.OpenList[int, int](t, s) },
				Step: m.step, Check: m.check,
				Save: func() func() {
					saved := slices.Clone(m.want)
					return func() { m.want = saved }
				},
			}.Run(s, m.random, 300)

			require.NoError(t, m.list.Retain(ctx, func(int, int) bool { return false }))
			assert.LessOrEqual(t, b.harness.Keys(t, s), int64(1), "removals leave nothing behind but a counter")
		})
	}
}

func (b listTests) TestConcurrentHistoriesAreLinearizable(t *testing.T) {
	l := storetest.OpenList[string, bool](t, b.newStore(t))
	type effect = func(string) (bool, string)
	for seed := range uint64(60) {
		require.NoError(t, l.Clear(ctx))
		storetest.RequireLinearizable(t, seed, func(random *rand.Rand) storetest.Call[string] {
			key, dice := string(rune('a'+random.IntN(5))), random.IntN(6)
			without := func(state string) string { return strings.Replace(state, key, "", 1) }
			return func() effect {
				switch dice {
				case 0:
					_, loaded, err := l.GetOrSet(ctx, key, true)
					return func(state string) (bool, string) {
						return err == nil && loaded == strings.Contains(state, key), state + map[bool]string{false: key}[loaded]
					}
				case 1, 2:
					err := l.SetBack(ctx, key, true)
					return func(state string) (bool, string) { return err == nil, without(state) + key }
				case 3:
					found, _ := l.Take(ctx, key)
					return func(state string) (bool, string) { return found == strings.Contains(state, key), without(state) }
				case 4:
					e, _ := l.Back(ctx)
					return func(state string) (bool, string) { return e.Key == state[max(0, len(state)-1):], state }
				}
				e, _ := l.PopFront(ctx)
				return func(state string) (bool, string) {
					return e.Key == state[:min(1, len(state))], state[min(1, len(state)):]
				}
			}
		})
	}
}
