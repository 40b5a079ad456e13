package main

import (
	"slices"
	"time"

	"github.com/candystore/candystore/bench/internal/stores"
)

// A command is a mode with its name and its defaults. Zero stands for the usual
// keys and runs, and for a mode that has no -time or no -stores.
type command struct {
	name    string
	measure mode
	keys    int
	runs    int
	time    time.Duration
	stores  []string
	others  []string // that -stores may name too
	linux   bool     // it needs Linux
}

var (
	candyName     = stores.Candy.Name
	candyAndPeers = slices.Concat([]string{candyName}, stores.Peers)
)

var commands = []command{
	{name: "", measure: compare, stores: stores.Names(), others: []string{stores.KeyedCandy.Name}},
	{name: "latency", measure: latency, time: 2 * time.Second, stores: candyAndPeers, others: []string{stores.Map.Name}},
	{name: "ycsb", measure: measureYCSB, time: 200 * time.Millisecond, stores: candyAndPeers},
	{name: "cores", measure: cores, stores: []string{candyName, stores.FlatMap.Name}, others: append([]string{stores.Map.Name}, stores.Peers...)},
	{name: "sync", measure: measureSync, time: 500 * time.Millisecond, stores: []string{candyName, "pebble"}, linux: true},
	{name: "typed", measure: typed},
	{name: "snapshot", measure: snapshot},
	{name: "amplification", measure: amplification, linux: true},
	{name: "cold", measure: cold, stores: []string{candyName, "pogreb", "pebble"}, linux: true},
	{name: "sql", measure: measureSQL, time: 300 * time.Millisecond, stores: sqlStores()},
	{name: "indexes", measure: indexes, time: time.Second, stores: indexStores()},
	{name: "scale", measure: scale, keys: 10_000_000},
	{name: "structures", measure: structures, runs: 3},
	{name: "share", measure: measureShare, keys: 50_000, linux: true},
	{name: "admin", measure: measureAdmin, keys: 10_000_000},
	{name: "postgres", measure: measurePostgres, keys: 100_000, linux: true},
	{name: "recovery", measure: recovery, keys: 10_000_000, runs: 3},
}

func modeNames() (names []string) {
	for _, c := range commands {
		names = append(names, c.name)
	}
	return names
}
