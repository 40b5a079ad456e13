package main

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"

	"github.com/candystore/candystore/bench/internal/dataset"
	"github.com/candystore/candystore/bench/internal/stores"
	"github.com/candystore/candystore/bench/internal/table"
	"github.com/candystore/candystore/bench/internal/timebox"
	"github.com/candystore/candystore/bench/internal/ycsb"
)

const (
	requestsPerKey = 2    // in the trace
	recheckedTail  = 1000 // requests of each goroutine

	// Long values fill small memtables faster than pebble flushes them, and it stalls.
	ycsbMemtable = 64 * mebibyte

	// A stamp is a number for the goroutine and cell, above that of the request.
	requestBits = 32
)

var (
	ycsbProbe      = probe{"ycsb", onStore(runWorkloads)}
	ycsbValueSizes = []int{100, dataset.MaxLong}
	ycsbGoroutines = []int{1, 2, 8}
)

func measureYCSB(ctx context.Context, cfg config) (string, error) {
	var rows []string
	for _, w := range ycsb.Workloads {
		for _, goroutines := range ycsbGoroutines {
			rows = append(rows, cellName(w, goroutines))
		}
	}
	slices.Sort(rows)

	report := fmt.Sprintf("%d keys of %d bytes, scrambled Zipfian %v, seed %d, %v for each cell, median of %d runs\n",
		cfg.keys, dataset.Size, ycsb.Theta, cfg.seed, cfg.time, cfg.runs)
	for _, size := range ycsbValueSizes {
		jobs := ycsbProbe.jobs(cfg)
		for i := range jobs {
			jobs[i].ValueSize, jobs[i].Options.Memtable = size, ycsbMemtable
		}
		grid, err := onLoaded(ctx, jobs, func() (*table.Grid, error) {
			return takeGrid(ctx, cfg.runs, spawnAndFlush, byStore, jobs...)
		})
		if err != nil {
			return "", err
		}
		report += grid.Times(fmt.Sprintf("%d-byte values: nanoseconds of wall time per request", size), rows...) +
			formatLeads(grid, stores.Peers, rows...)
	}
	return report + fmt.Sprintf("\nIn this mode pebble's memtables are %s. Otherwise:\n", table.Bytes(ycsbMemtable)) + formatSettings(cfg.stores), nil
}

func cellName(w ycsb.Workload, goroutines int) string {
	return fmt.Sprintf("%s, goroutines: %d", w.Name, goroutines)
}

// runWorkloads takes a loaded store through every cell.
func runWorkloads(store stores.Store, j job) (figures, error) {
	trace := ycsb.Trace(j.Seed, j.Keys, requestsPerKey*j.Keys)
	if err := warmUp(store, j); err != nil {
		return nil, err
	}
	times, random := figures{}, j.random()
	for _, w := range ycsb.Workloads {
		for _, goroutines := range ycsbGoroutines {
			// A new start spares no store the requests that the last cell cached.
			nanos, err := runCell(store, j, w, trace, random.IntN(len(trace)), goroutines)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", cellName(w, goroutines), err)
			}
			times[cellName(w, goroutines)] = nanos
		}
	}
	return times, nil
}

// warmUp checks every pair, which fills the caches and mappings of a new process.
func warmUp(store stores.Store, j job) error {
	sound := 0
	err := store.Each(func(key, value []byte) {
		if _, ok := dataset.CheckLong(value, key, j.ValueSize); ok {
			sound++
		}
	})
	runtime.GC()
	return expect(sound, j.Keys, err)
}

func runCell(store stores.Store, j job, w ycsb.Workload, trace []ycsb.Request, start, goroutines int) (nanos float64, err error) {
	// Not from the seed, as the store still holds the stamps of earlier runs.
	firstID := uint64(rand.Int32())
	clients, ops := make([]client, goroutines), make([]timebox.Op, goroutines)
	for g := range clients {
		clients[g] = client{
			store: store, workload: w, trace: trace, start: start + g*len(trace)/goroutines, id: firstID + uint64(g),
			buf: make([]byte, j.ValueSize, j.ValueSize+128), // The slack keeps goroutines off each other's cache lines.
		}
		ops[g] = clients[g].do
	}
	result, err := timebox.Run(j.Time, math.MaxInt32, ops...)
	for g := 0; err == nil && g < goroutines; g++ {
		err = clients[g].checkUpdates(result.Done[g], firstID, uint64(goroutines))
	}
	return result.Nanos, err
}

// A client is one goroutine's way round the trace.
type client struct {
	store    stores.Store
	workload ycsb.Workload
	trace    []ycsb.Request
	start    int
	id       uint64
	buf      []byte
}

func (c *client) request(n int) *ycsb.Request { return &c.trace[(c.start+n)%len(c.trace)] }
func (c *client) stamp(n int) uint64          { return c.id<<requestBits | uint64(n) }

func (c *client) do(n int) error {
	r := c.request(n)
	writes := c.workload.Writes(r)
	if !writes || c.workload.ReadsFirst {
		if _, err := getLong(c.store, c.buf, r.Key[:]); err != nil || !writes {
			return err
		}
	}
	dataset.FillLong(c.buf, r.Key[:], c.stamp(n))
	return c.store.Set(r.Key[:], c.buf)
}

// checkUpdates sees that each of the client's last updates is still there, or
// was overwritten by a later one of its own or by another client of the cell.
func (c *client) checkUpdates(done int, firstID, clients uint64) error {
	for n := max(done-recheckedTail, 0); n < done; n++ {
		r := c.request(n)
		if !c.workload.Writes(r) {
			continue
		}
		stamp, err := getLong(c.store, c.buf, r.Key[:])
		if err != nil {
			return err
		}
		if writer := stamp >> requestBits; writer-firstID >= clients || writer == c.id && stamp < c.stamp(n) {
			return fmt.Errorf("%w: key %x lost an update", errWrongAnswer, r.Key)
		}
	}
	return nil
}
