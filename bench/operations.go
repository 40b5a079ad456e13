package main

import (
	"cmp"
	"context"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/candystore/candystore/bench/internal/dataset"
	"github.com/candystore/candystore/cache"
	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/list"
	"github.com/candystore/candystore/queue"
	"github.com/candystore/candystore/repo"
)

// Each of these times one operation of Candy, once for each item.
var (
	rawSet         = probe{"raw Set", onCandy(timeRawSet)}
	pushPop        = probe{"push + pop", onCandy(timePushPop)}
	pushReceiveAck = probe{"push + receive + ack", onCandy(timePushReceiveAck)}
	keyedJobs      = probe{"with a key and a priority", onCandy(timeKeyedJobs)}
	listInsert     = probe{"list insert", onCandy(timeListInsert)}
	repoGet        = probe{"repo Get", onCandy(timeRepoGet)}
	cacheHit       = probe{"cache hit", onCandy(timeCacheHit)}

	costProbes = []probe{rawSet, pushPop, pushReceiveAck, keyedJobs, listInsert, repoGet, cacheHit}
)

// outlastsTheRun is a span of time that no benchmark sees the end of.
const outlastsTheRun = 24 * time.Hour

// pairs lays out the job's items before the clock starts.
func (j job) pairs() []dataset.Pair {
	pairs := make([]dataset.Pair, j.Keys)
	for i := range pairs {
		pairs[i] = j.Seed.Pair(i, dataset.Inserted)
	}
	return pairs
}

func (j job) random() *rand.Rand { return rand.New(rand.NewPCG(uint64(j.Seed), 0)) }

func timeRawSet(_ context.Context, db *candy.DB, j job) (reading, error) {
	pairs := j.pairs()
	r, err := timeSteps(pairs, func(p *dataset.Pair) error { return db.Set(p.Key[:], p.Value[:]) })
	if err != nil {
		return r, err
	}
	return r, findRaw(db).each(pairs)
}

func findRaw(db *candy.DB) step {
	return func(p *dataset.Pair) error {
		value, err := db.Get(p.Key[:])
		return expect(string(value), string(p.Value[:]), err)
	}
}

type jobQueue = *queue.Queue[payload]

func timePushPop(ctx context.Context, db *candy.DB, j job) (reading, error) {
	return timeQueue(ctx, db, j.pairs(), pushPlain, func(ctx context.Context, q jobQueue) (payload, error) { return q.Pop(ctx) })
}

func timePushReceiveAck(ctx context.Context, db *candy.DB, j job) (reading, error) {
	return timeQueue(ctx, db, j.pairs(), pushPlain, receiveAndAck)
}

// timeKeyedJobs gives each item its random key, and one of 16 priorities by its value.
func timeKeyedJobs(ctx context.Context, db *candy.DB, j job) (reading, error) {
	return timeQueue(ctx, db, j.pairs(), func(p *dataset.Pair) queue.PushOptions {
		priority := int(p.Value[0]%8) + 1
		if p.Value[1]%2 == 0 {
			priority = -priority
		}
		return queue.PushOptions{Key: string(p.Key[:]), Priority: priority}
	}, receiveAndAck)
}

func pushPlain(*dataset.Pair) queue.PushOptions { return queue.PushOptions{} }

func receiveAndAck(ctx context.Context, q jobQueue) (payload, error) {
	m, err := q.Receive(ctx)
	if err != nil {
		return payload{}, err
	}
	return m.Value, q.Ack(ctx, m)
}

// timeQueue pushes every item before it takes one, so that the queue really
// grows to the job's size.
func timeQueue(ctx context.Context, db *candy.DB, pairs []dataset.Pair,
	options func(*dataset.Pair) queue.PushOptions, take func(context.Context, jobQueue) (payload, error),
) (reading, error) {
	q, err := queue.Open[payload](db, "jobs", nil)
	if err != nil {
		return reading{}, err
	}
	inOrder := slices.Clone(pairs)
	slices.SortStableFunc(inOrder, func(a, b dataset.Pair) int { return options(&b).Priority - options(&a).Priority })
	pushes, pushErr := timeSteps(pairs, func(p *dataset.Pair) error {
		_, err := q.PushWith(ctx, p.Value, options(p))
		return err
	})
	if pushErr != nil {
		return reading{}, pushErr
	}
	takes, takeErr := timeSteps(inOrder, func(p *dataset.Pair) error {
		value, err := take(ctx, q)
		return expect(value, p.Value, err)
	})
	left, err := q.Stats(ctx)
	return reading{Nanos: pushes.Nanos + takes.Nanos}, cmp.Or(takeErr, expect(left, queue.Stats{}, err))
}

func timeListInsert(ctx context.Context, db *candy.DB, j job) (reading, error) {
	l, err := list.Open[payload, payload](db, "feed", nil)
	if err != nil {
		return reading{}, err
	}
	pairs := j.pairs()
	r, err := timeSteps(pairs, setIn(ctx, l))
	if err != nil {
		return r, err
	}
	return r, checkList(ctx, l, pairs)
}

// checkList sees that a list holds just these pairs, in this order.
func checkList(ctx context.Context, l *list.List[payload, payload], want []dataset.Pair) error {
	count := 0
	for entry, err := range l.All(ctx) {
		if count < len(want) {
			err = expect(dataset.Pair(entry), want[count], err)
		}
		if err != nil {
			return err
		}
		count++
	}
	return expect(count, len(want), nil)
}

func timeRepoGet(ctx context.Context, db *candy.DB, j job) (reading, error) {
	r, err := repo.Open[payload, payload](db, "records", nil)
	if err != nil {
		return reading{}, err
	}
	return timeGets(ctx, r, j)
}

func timeCacheHit(ctx context.Context, db *candy.DB, j job) (reading, error) {
	c, err := openCache(db, j.Keys)
	if err != nil {
		return reading{}, err
	}
	return timeGets(ctx, c, j)
}

// openCache sets a bound and a TTL, so that a hit pays for both.
func openCache(db *candy.DB, entries int) (*cache.Cache[payload, payload], error) {
	return cache.Open(db, "recent", &cache.Options[payload, payload]{MaxEntries: entries, TTL: outlastsTheRun})
}

// A typedMap is a repo, a list or a cache.
type typedMap interface {
	Set(ctx context.Context, key, value payload) error
	Get(ctx context.Context, key payload) (payload, error)
}

func setIn(ctx context.Context, m typedMap) step {
	return func(p *dataset.Pair) error { return m.Set(ctx, p.Key, p.Value) }
}

// timeGets fills a map outside the timing, and reads it in another order.
func timeGets(ctx context.Context, m typedMap, j job) (reading, error) {
	pairs := j.pairs()
	if err := setIn(ctx, m).each(pairs); err != nil {
		return reading{}, err
	}
	j.random().Shuffle(len(pairs), func(a, b int) { pairs[a], pairs[b] = pairs[b], pairs[a] })
	return timeSteps(pairs, func(p *dataset.Pair) error {
		value, err := m.Get(ctx, p.Key)
		return expect(value, p.Value, err)
	})
}
