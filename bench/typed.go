package main

import (
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/candystore/candystore/bench/internal/dataset"
	"github.com/candystore/candystore/bench/internal/table"
	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/repo"
)

const (
	setRow, getRow = "Set", "Get"
	manyKeys       = 64

	// ownAllocations counts the strings and slices of a user.
	ownAllocations = 5
)

var (
	typedRaw  = probe{"raw + msgpack", onCandy(timeRawUsers)}
	typedRepo = probe{"Repo", onCandy(timeRepoUsers(1))}
	typedMany = probe{"Repo with GetMany", onCandy(timeRepoUsers(manyKeys))}

	typedProbes = []probe{typedRaw, typedRepo, typedMany}
)

// typed measures what a repo adds to the raw calls.
func typed(ctx context.Context, cfg config) (string, error) {
	var jobs []job
	for _, p := range typedProbes {
		jobs = append(jobs, p.job(cfg, cfg.keys))
	}
	grid, err := takeGrid(ctx, cfg.runs, spawnAfresh, byProbe, jobs...)
	if err != nil {
		return "", err
	}
	ratio := func(label, row string, above, below probe) []string {
		return []string{label, table.Ratio(grid.Samples(row, above.name), grid.Samples(row, below.name))}
	}
	return fmt.Sprintf("%d structs of seven fields under %d-byte keys, seed %d, default options, median of %d runs\n", cfg.keys, dataset.Size, cfg.seed, cfg.runs) +
		grid.Times("Nanoseconds per key", setRow, getRow) + formatAllocs(grid, setRow, getRow) +
		fmt.Sprintf("A value has %d strings and slices of its own.\n", ownAllocations) +
		table.Ratios(
			ratio("time of Repo.Set / (Marshal + Set)", setRow, typedRepo, typedRaw),
			ratio("time of Repo.Get / (AppendGet + Unmarshal)", getRow, typedRepo, typedRaw),
			ratio(fmt.Sprintf("rate of GetMany of %d keys / Repo.Get", manyKeys), getRow, typedRepo, typedMany),
		), nil
}

type user struct {
	ID          int64
	Name, Email string
	Age         int
	Score       float64
	Active      bool
	Tags        []string
}

const letters = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789"

var tags = []string{"admin", "beta", "paid", "staff", "trial"}

// userOf allocates nothing. Structs laid out ahead would give the collector
// millions of pointers to follow, at the cost of the side that allocates more.
func userOf(p *dataset.Pair) user {
	v := &p.Value
	return user{
		ID: int64(binary.LittleEndian.Uint32(v[:])), Name: letters[v[4]%32:][:12], Email: letters[v[5]%32:][:24],
		Age: int(v[6] % 100), Score: float64(v[7]) / 7, Active: v[8]%2 == 0, Tags: tags[v[9]%4:][:2],
	}
}

func checkUser(got *user, p *dataset.Pair) error {
	want := userOf(p)
	if got.ID != want.ID || got.Name != want.Name || got.Email != want.Email || got.Age != want.Age ||
		got.Score != want.Score || got.Active != want.Active || !slices.Equal(got.Tags, want.Tags) {
		return fmt.Errorf("%w: got %v, want %v", errWrongAnswer, *got, want)
	}
	return nil
}

// timeUsers sets every pair's user, and gets them all in another order.
func timeUsers(j job, set step, getAll func([]dataset.Pair) error) (reading, error) {
	pairs, costs := j.pairs(), figures{}
	c, err := costOf(len(pairs), func() error { return set.each(pairs) })
	if err != nil {
		return reading{}, err
	}
	costs.setCost(setRow, c)
	j.random().Shuffle(len(pairs), func(a, b int) { pairs[a], pairs[b] = pairs[b], pairs[a] })
	c, err = costOf(len(pairs), func() error { return getAll(pairs) })
	costs.setCost(getRow, c)
	return reading{Figures: costs}, err
}

// timeRawUsers reuses its struct and its buffer, as a careful caller would.
func timeRawUsers(_ context.Context, db *candy.DB, j job) (reading, error) {
	var u user
	var buf []byte
	return timeUsers(j, func(p *dataset.Pair) error {
		u = userOf(p)
		encoded, err := msgpack.Marshal(&u)
		if err != nil {
			return err
		}
		return db.Set(p.Key[:], encoded)
	}, step(func(p *dataset.Pair) (err error) {
		if buf, err = db.AppendGet(buf[:0], p.Key[:]); err != nil {
			return err
		}
		u = user{}
		return cmp.Or(msgpack.Unmarshal(buf, &u), checkUser(&u, p))
	}).each)
}

func timeRepoUsers(keysPerCall int) func(context.Context, *candy.DB, job) (reading, error) {
	return func(ctx context.Context, db *candy.DB, j job) (reading, error) {
		users, err := repo.Open[payload, user](db, "users", nil)
		if err != nil {
			return reading{}, err
		}
		getAll := step(func(p *dataset.Pair) error {
			u, err := users.Get(ctx, p.Key)
			return cmp.Or(err, checkUser(&u, p))
		}).each
		if keysPerCall > 1 {
			getAll = func(pairs []dataset.Pair) error { return getInGroups(ctx, users, pairs, keysPerCall) }
		}
		return timeUsers(j, func(p *dataset.Pair) error { return users.Set(ctx, p.Key, userOf(p)) }, getAll)
	}
}

func getInGroups(ctx context.Context, users *repo.Repo[payload, user], pairs []dataset.Pair, size int) error {
	keys := make([]payload, size)
	for group := range slices.Chunk(pairs, size) {
		for i := range group {
			keys[i] = group[i].Key
		}
		found, err := users.GetMany(ctx, keys[:len(group)])
		if err != nil {
			return err
		}
		for i := range group {
			u := found[keys[i]]
			if err := checkUser(&u, &group[i]); err != nil {
				return err
			}
		}
	}
	return nil
}
