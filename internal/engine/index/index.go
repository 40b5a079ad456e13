// Package index finds a key's record in the log. It is only a view: all of it
// can be rebuilt from the data files.
//
// # Terms
//
//   - Hash: 40 bits of a key's hash. The top 32 are its signature.
//   - Slot: a signature and a pointer. The pointer is the record's location and
//     the rest of the hash. A slot only says where a key might be; the caller
//     confirms that against the record.
//   - Group: 16 slots, whose signatures fill a cache line and are compared at
//     once. A hash has a home group, and a probe goes on from there until a
//     group has an empty slot.
//   - Row: a 4 KiB page of 21 groups. It holds every slot of its table whose
//     selector starts with the row's prefix. The prefix's length is the row's
//     split level. A full row splits alone, into two of the next level.
//   - Filter: a Bloom filter of one row's hashes, which answers most misses.
//   - Table: rows that cover all selectors, and a directory to find them.
//
// A large namespace has a table of its own, where the selector is the signature.
// Small namespaces live together in the shared table. There the selector comes
// from the namespace, so each lies within one row, and a row trades 6 of its
// groups for the namespace of each slot. A namespace that crowds its row is
// promoted to its own table. Either way a scan of a namespace visits only rows
// that hold it, and a small one costs no heap.
//
// # Concurrency
//
// The caller serializes the methods marked "writer only". Readers take no lock
// and write nothing. A change to one slot is atomic as it is. For anything more,
// the writer freezes the table by making its version odd, and a reader that sees
// the version move tries again.
//
// The rows of a large index are mapped from its file, so any method may fault;
// see vfs.CatchFault.
package index

import (
	"sync"
	"sync/atomic"

	"golang.org/x/sys/cpu"

	"github.com/candystore/candystore/internal/engine/datalog"
	"github.com/candystore/candystore/internal/engine/simd"
	"github.com/candystore/candystore/internal/engine/vfs"
)

// Hash places a key in the index.
type Hash uint64

const (
	checkBits = 64 - datalog.LocationBits // the part of a hash that is kept in the pointer

	// HashEnd is above every hash.
	HashEnd Hash = 1 << (32 + checkBits)
)

// HashFrom shortens a 64-bit hash, avoiding the signatures that mark unused slots.
func HashFrom(full uint64) Hash {
	h := Hash(full >> (32 - checkBits))
	if h.signature() <= vacated {
		h += (vacated + 1) << checkBits
	}
	return h
}

// Full returns a 64-bit hash that HashFrom shortens to h.
func (h Hash) Full() uint64 { return uint64(h) << (32 - checkBits) }

func (h Hash) signature() uint32 { return uint32(h >> checkBits) }

// Pending stands in for a location in a slot that is reserved for a commit.
// Readers do not see it.
const Pending datalog.Location = 1

// Config says where an index is saved.
type Config struct {
	Dir      vfs.Dir
	Identity datalog.Identity
	ReadOnly bool
	// Lock keeps all rows in physical memory.
	Lock bool
	// ResidentRows is how many rows stay in plain memory, on huge pages. Those
	// beyond are mapped from the file while clean, so the kernel can evict them.
	// Zero means 256 MiB of them.
	ResidentRows int
	// OnLost is called, under the writer's lock, if a checkpoint has cost the index
	// some of its memory. Only Close may be called on it afterwards.
	OnLost func(error)
}

// Index is an open index.
type Index struct {
	config   Config
	shared   *table
	tables   tableSet
	segments [maxSegments]segment
	mayFault atomic.Bool // some rows are, or soon will be, mapped from the file

	_ cpu.CacheLinePad // Readers stay above this line, and the writer below.

	rows    rowID   // the first row never allocated
	free    []rowID // below that, the rows of no table
	dirty   []rowID // changed since the last checkpoint began
	frozen  []*table
	slots   int64
	splits  int64
	running *Checkpoint

	disk diskState
}

// New returns an empty index. Its first checkpoint replaces any file on disk.
func New(config Config) (*Index, error) {
	x := blank(config)
	var err error
	if x.shared, err = x.newTable(owner{shared: true}); err != nil {
		x.releaseMemory()
		return nil, err
	}
	return x, nil
}

func blank(config Config) *Index {
	if config.ResidentRows == 0 {
		config.ResidentRows = 256 << 20 / RowSize
	}
	return &Index{config: config, rows: firstRow}
}

// Close releases the index without saving it. Every table stays frozen, so that
// readers who are still inside trust nothing they see.
func (x *Index) Close() error {
	x.freezeAll()
	x.releaseMemory()
	return x.disk.close()
}

func (x *Index) freezeAll() {
	if x.shared != nil {
		for t := range x.allTables() {
			x.freeze(t)
		}
	}
}

// Closed returns an index that is like any after Close, but holds no addresses. It
// takes the place of one that is closed, so that the addresses of that can go.
var Closed = sync.OnceValue(func() *Index {
	const rows = int(firstRow) + 1
	x := blank(Config{})
	x.segments[0].place(make([]byte, rows*rowFootprint), rows)
	x.shared = x.tableOver(owner{shared: true}, []rowID{firstRow})
	x.freezeAll()
	return x
})

// Stats describes an index.
type Stats struct {
	Slots, Splits       int64
	Rows, AllocatedRows int64 // the second includes free rows
	Bytes, DirtyBytes   int64
}

// Stats is writer only.
func (x *Index) Stats() Stats {
	return Stats{
		Slots:         x.slots,
		Rows:          int64(x.rows-firstRow) - int64(len(x.free)),
		AllocatedRows: int64(x.rows - firstRow),
		Bytes:         int64(x.rows) * int64(rowFootprint),
		DirtyBytes:    int64(len(x.dirty)) * RowSize,
		Splits:        x.splits,
	}
}

// Len returns the number of slots of a namespace. Writer only.
func (x *Index) Len(namespace uint32) int {
	t := x.tableOf(namespace)
	if !t.shared {
		return t.slots
	}
	n := 0
	for e := range x.page(t.rowOf(namespace, 0)).entries(t.owner) {
		if e.namespace == namespace {
			n++
		}
	}
	return n
}

// Freeze holds back the readers of a namespace until Thaw, so that they see all
// the changes in between or none. Only Replace, RemoveIf and InsertReserved may be
// called meanwhile. Writer only.
func (x *Index) Freeze(namespace uint32) { x.freeze(x.tableOf(namespace)) }

func (x *Index) freeze(t *table) {
	if t.version.Load()&1 == 0 {
		simd.Increment(&t.version)
		x.frozen = append(x.frozen, t)
	}
}

// Thaw ends every Freeze. Writer only.
func (x *Index) Thaw() {
	for i, t := range x.frozen {
		if x.frozen[i] = nil; !t.dropped { // A dropped table stays frozen, which sends its readers elsewhere.
			simd.Increment(&t.version)
		}
	}
	x.frozen = x.frozen[:0]
}
