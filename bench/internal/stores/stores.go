// Package stores puts Candy and its peers behind one interface.
//
// Every store on disk plays by the same rules: one operation per call, no
// batching, no waiting for fsync, and its log left on. Within those rules each
// peer gets its fastest settings. Candy gets its defaults.
package stores

import (
	"fmt"
	"slices"
	"strings"
)

// A Store maps bytes to bytes. It keeps none of the slices passed to it. All
// but pwrite are safe for concurrent use.
type Store interface {
	Set(key, value []byte) error
	// Get returns a copy of the value, in the empty buffer buf if it likes.
	Get(buf, key []byte) (value []byte, found bool, err error)
	Delete(key []byte) error
	// Each visits every pair. The slices are valid only during the visit.
	Each(visit func(key, value []byte)) error
	Close() error
}

// A Contender is one kind of store, with what a reader must know to judge its
// figures.
type Contender struct {
	Name     string
	Module   string // the Go module of a peer, whose version is reported
	Settings string
	Kill     string // what survives kill -9, with these settings
	PowerCut string // what survives a power cut, with these settings

	// Open opens the store in the folder dir, and makes it if dir is empty.
	Open func(dir string, opts Options) (Store, error)
}

// Options are the departures from a contender's Settings that some modes need.
// Only Candy and pebble heed them, as far as they apply.
type Options struct {
	Sync     bool   // a write returns once it would survive a power cut
	Memory   int64  // bytes of data to keep in memory, if not zero
	Memtable uint64 // its size in bytes, if not zero
}

func (c Contender) String() string { return c.Name }

// All lists the contenders in the order they are reported.
var All = []Contender{Candy, pogrebPeer, bboltPeer, pebblePeer, badgerPeer, buntdbPeer, FlatMap, Map, bareFile}

// Peers names the persistent stores that Candy's lead is taken over.
var Peers = []string{pogrebPeer.Name, bboltPeer.Name, pebblePeer.Name, badgerPeer.Name, buntdbPeer.Name}

// Names returns the names of all contenders.
func Names() []string {
	names := make([]string, len(All))
	for i, c := range All {
		names[i] = c.Name
	}
	return names
}

// Named returns the contender with that name.
func Named(name string) (Contender, error) {
	for _, c := range append(slices.Clip(All), KeyedCandy) {
		if c.Name == name {
			return c, nil
		}
	}
	return Contender{}, fmt.Errorf("no store is called %q; choose from %s", name, strings.Join(Names(), ", "))
}
