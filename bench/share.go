package main

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/candystore/candystore/bench/internal/dataset"
	"github.com/candystore/candystore/bench/internal/table"
	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/candy/share"
	"github.com/candystore/candystore/repo"
)

const (
	echoRow, dialedGetRow, dialedSetRow = "bare echo", "Repo.Get", "Repo.Set"
	dialedAllRow, dialedViewRow         = "Repo.All", "Repo.All in View"
	unservedRow, servedRow              = "owner's Get and Set", "the same, serving nobody"

	// turn is how many calls of one sort are timed before those of the next, so that noise hits all alike.
	turn = 500
	// echoSize is about that of a Get and of its result.
	echoSize = 48
)

var (
	dialedProbe = probe{"through the socket", timeDialed}
	ownerProbe  = probe{ownerName, onCandy(own)}
	idleProbe   = probe{"in the owner", onCandy(timeIdleServer)}
)

const ownerName = "owner"

// measureShare times calls from another process, and what serving costs the owner.
func measureShare(ctx context.Context, cfg config) (string, error) {
	oneColumn := func(job) string { return "ns" }
	grid, err := takeGrid(ctx, cfg.runs, spawnAfresh, oneColumn, dialedProbe.job(cfg, cfg.keys), idleProbe.job(cfg, cfg.keys))
	if err != nil {
		return "", err
	}
	ratio := func(above, below string) []string {
		return []string{above + " / " + below, table.Ratio(grid.Samples(above, "ns"), grid.Samples(below, "ns"))}
	}
	return describeSize(cfg) + "\n" +
		grid.Times("Nanoseconds per call or entry", echoRow, dialedGetRow, dialedSetRow, dialedAllRow, dialedViewRow, unservedRow, servedRow) +
		table.Ratios(ratio(dialedGetRow, echoRow), ratio(dialedSetRow, echoRow), ratio(servedRow, unservedRow)), nil
}

func fillPairs(ctx context.Context, db *candy.DB, j job) (get, set step, r *repo.Repo[payload, payload], err error) {
	r, err = repo.Open[payload, payload](db, "pairs", nil)
	get = func(p *dataset.Pair) error {
		value, err := r.Get(ctx, p.Key)
		return expect(value, p.Value, err)
	}
	set = func(p *dataset.Pair) error { return r.Set(ctx, p.Key, p.Value) }
	if err == nil {
		err = set.each(j.pairs())
	}
	return get, set, r, err
}

// own serves the store and an echo, until its process is killed.
func own(ctx context.Context, db *candy.DB, j job) (reading, error) {
	if err := os.Chdir(j.Dir); err != nil { // The whole path may be too long for a socket.
		return reading{}, err
	}
	listener, err := net.Listen("unix", "echo.sock")
	if err != nil {
		return reading{}, err
	}
	go func() {
		conn, err := listener.Accept()
		for message := make([]byte, echoSize); err == nil; {
			if _, err = io.ReadFull(conn, message); err == nil {
				_, err = conn.Write(message)
			}
		}
	}()
	return reading{}, share.Serve(ctx, db)
}

// awaitOwner dials until that works or failed has an error.
func awaitOwner(ctx context.Context, dir string, failed <-chan error) (*candy.DB, error) {
	for {
		select {
		case err := <-failed:
			return nil, cmp.Or(err, errors.New("the owner has stopped"))
		case <-time.After(time.Millisecond):
			if db, err := share.Dial(ctx, dir); err == nil {
				return db, nil
			}
		}
	}
}

func timeDialed(ctx context.Context, j job) (_ reading, err error) {
	if j.Dir, err = filepath.Abs(j.Dir); err != nil {
		return reading{}, err
	}
	owning, kill := context.WithCancel(ctx)
	ended := make(chan error)
	go func() {
		defer close(ended)
		_, err := spawn(owning, job{Probe: ownerName, Dir: j.Dir})
		ended <- err
	}()
	defer func() { kill(); <-ended }() //nolint:errcheck // It was killed.
	db, err := awaitOwner(ctx, j.Dir, ended)
	if err != nil {
		return reading{}, err
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	if err := os.Chdir(j.Dir); err != nil {
		return reading{}, err
	}
	conn, err := net.Dial("unix", "echo.sock")
	if err != nil {
		return reading{}, err
	}
	get, set, r, err := fillPairs(ctx, db, j)
	if err != nil {
		return reading{}, err
	}
	message := make([]byte, echoSize)
	echo := func(*dataset.Pair) error {
		_, writeErr := conn.Write(message)
		_, readErr := io.ReadFull(conn, message)
		return cmp.Or(writeErr, readErr)
	}
	costs := figures{}
	for pairs := range slices.Chunk(j.pairs(), turn) {
		for row, s := range map[string]step{echoRow: echo, dialedGetRow: get, dialedSetRow: set} {
			err = cmp.Or(err, costs.addTime(row, j.Keys, func() error { return s.each(pairs) }))
		}
	}
	walk := func(r *repo.Repo[payload, payload]) (failure error) {
		n := 0
		for _, err := range r.All(ctx) {
			n, failure = n+1, cmp.Or(failure, err)
		}
		return expect(n, j.Keys, failure)
	}
	return reading{Figures: costs}, errors.Join(err,
		costs.addTime(dialedAllRow, j.Keys, func() error { return walk(r) }),
		costs.addTime(dialedViewRow, j.Keys, func() error { return db.View(ctx, func(tx *candy.Tx) error { return walk(r.WithTx(tx)) }) }))
}

// addTime adds the time of some work to a row, as a share of n.
func (f figures) addTime(row string, n int, work func() error) error {
	start := time.Now()
	err := work()
	f[row] += float64(time.Since(start)) / float64(n)
	return err
}

// timeIdleServer takes turns with and without a server.
func timeIdleServer(ctx context.Context, db *candy.DB, j job) (reading, error) {
	const rounds = 20
	get, set, _, err := fillPairs(ctx, db, j)
	costs, pairs := figures{}, j.pairs()
	work := func() error { return cmp.Or(get.each(pairs), set.each(pairs)) }
	for i := 0; i < rounds && err == nil; i++ {
		time.Sleep(time.Millisecond) // As awaitOwner does, which lets the processor's caches go cold.
		err = costs.addTime(unservedRow, rounds*j.Keys, work)
		serving, stop := context.WithCancel(ctx)
		ended := make(chan error, 1)
		go func() { ended <- share.Serve(serving, db); close(ended) }()
		client, dialErr := awaitOwner(ctx, j.Dir, ended)
		err = errors.Join(err, dialErr, client.Close(), costs.addTime(servedRow, rounds*j.Keys, work))
		stop()
		err = errors.Join(err, <-ended)
	}
	return reading{Figures: costs}, err
}
