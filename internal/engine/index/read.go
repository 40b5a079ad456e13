package index

import (
	"math/bits"
	"runtime"

	"github.com/candystore/candystore/internal/engine/datalog"
	"github.com/candystore/candystore/internal/engine/simd"
)

// enter returns a namespace's table and its version, which is odd if the reader
// must try again.
func (x *Index) enter(namespace uint32) (*table, uint64) {
	t := x.tableOf(namespace)
	version := t.version.Load()
	if t.shared && x.tableOf(namespace) != t {
		return t, 1 // The namespace was promoted between the two loads.
	}
	return t, version
}

// Lookup fills found with the locations that have a hash, as far as it has room,
// and returns their number. If ok is false a writer was in the way, and the
// caller must try again.
func (x *Index) Lookup(namespace uint32, h Hash, found []datalog.Location) (n int, ok bool) {
	t, version := x.enter(namespace)
	if version&1 != 0 {
		return 0, false
	}
	if id := t.rowOf(namespace, h); x.filter(id).mayHave(h) {
		for _, at := range x.page(id).probe(t.owner, namespace, h) {
			if at != Pending {
				found[n] = at
				if n++; n == len(found) {
					break
				}
			}
		}
	}
	runtime.KeepAlive(x)
	return n, t.version.Load() == version
}

// First is the fast path to a location that is likely the hash's: it may compare
// only the signature. Zero means that the hash has none. It never faults.
// If ok is false, the caller must use Lookup.
func (x *Index) First(namespace uint32, h Hash) (at datalog.Location, ok bool) {
	t := x.tableOf(namespace)
	version := t.version.Load()
	if t.shared || version&1 != 0 {
		return x.firstShared(namespace, h)
	}
	id := t.directory.Load().linkOf(h.signature()).row()
	if !x.filter(id).mayHave(h) {
		ok = t.version.Load() == version
		runtime.KeepAlive(x)
		return 0, ok
	}
	if x.mayFault.Load() {
		return 0, false
	}
	p := x.page(id)
	for g := (owner{}).home(h); ; g = (g + 1) % ownGroups {
		group := p.group(g)
		matches, empties := simd.Match(&group.signatures, h.signature())
		if matches != 0 {
			group.loadPointers()
			pointer := group.pointers[bits.TrailingZeros32(matches)%simd.Lanes].Load()
			runtime.KeepAlive(x)
			at = datalog.Location(pointer >> checkBits)
			return at, at > Pending && t.version.Load() == version
		}
		// A row that is being rebuilt may seem to have no empty slot.
		if ok = t.version.Load() == version; empties != 0 || !ok {
			runtime.KeepAlive(x)
			return 0, ok
		}
	}
}

func (x *Index) firstShared(namespace uint32, h Hash) (datalog.Location, bool) {
	if x.mayFault.Load() {
		return 0, false
	}
	var found [1]datalog.Location
	_, ok := x.Lookup(namespace, h, found[:])
	return found[0], ok
}

// Prefetch starts loading what a lookup of the hash will need.
func (x *Index) Prefetch(namespace uint32, h Hash) {
	t := x.tableOf(namespace)
	x.prefetch(t.rowOf(namespace, h), t.home(h), h)
}

// maxDraws bounds the rows that Sample picks at random, before it goes from row to row.
const maxDraws = 256

// Sample fills slots with some of a namespace's slots, starting at a hash, and
// returns how many it found. A slot may come twice. Writer only.
func (x *Index) Sample(namespace uint32, from Hash, slots []Slot) (n int) {
	t := x.tableOf(namespace)
	// Deletes in the order of hashes leave long runs of empty rows. Going on from each
	// to the next would take long, and always end at the same few keys.
	draws := 0
	if t.slots > RowSlots {
		draws = maxDraws
	}
	for visited := 0; visited < draws+t.rows && (visited == 0 || !t.shared); visited++ {
		link := t.linkOf(namespace, from)
		if x.state(link.row()).slots > 0 {
			for e := range x.page(link.row()).entriesFrom(t.owner, t.home(from)) {
				if e.namespace == namespace {
					slots[n] = Slot{e.hash, e.at}
					if n++; n == len(slots) {
						return n
					}
				}
			}
		}
		if visited < draws {
			from = HashFrom(uint64(from) * 0x9e3779b97f4a7c15)
		} else {
			from = link.after(from) % HashEnd
		}
	}
	return n
}

// Slot is a hash and the location that it had at one time.
type Slot struct {
	Hash Hash
	At   datalog.Location
}

// ReadRow returns, in the order of their hashes, a namespace's slots from a
// hash to the end of that hash's row, and the hash at which the next row starts.
// It reuses the memory of slots. Ok is as for Lookup.
//
// A key's hash never changes, so a walk in this order meets each key once,
// however the rows split or are rebuilt meanwhile.
func (x *Index) ReadRow(namespace uint32, from Hash, slots []Slot) (_ []Slot, next Hash, ok bool) {
	t, version := x.enter(namespace)
	slots = slots[:0]
	if version&1 != 0 {
		return slots, 0, false
	}
	link := t.linkOf(namespace, from)
	for e := range x.page(link.row()).entries(t.owner) {
		if e.namespace == namespace && e.hash >= from && e.at > Pending {
			slots = append(slots, Slot{e.hash, e.at})
		}
	}
	runtime.KeepAlive(x)
	if t.version.Load() != version {
		return slots[:0], 0, false
	}

	next = HashEnd
	if !t.shared {
		next = link.after(from)
		simd.PrefetchRange(x.page(t.rowOf(namespace, next)).start, RowSize)
	}
	sortSlots(slots, from, next)
	return slots, next, true
}

// sortSlots sorts at most a row's slots, whose hashes lie from low up to high. Hashes
// are spread evenly, so one pass of a counting sort leaves little for insertion to do.
func sortSlots(slots []Slot, low, high Hash) {
	const bucketBits = 9
	var starts [1<<bucketBits + 1]uint16
	shift := max(bits.Len64(uint64(high-low-1))-bucketBits, 0)
	bucket := func(s Slot) Hash { return (s.Hash - low) >> shift % (1 << bucketBits) }
	for _, s := range slots {
		starts[bucket(s)+1]++
	}
	for i := range 1 << bucketBits {
		starts[i+1] += starts[i]
	}
	var placed [RowSlots]Slot
	for _, s := range slots {
		placed[starts[bucket(s)]] = s
		starts[bucket(s)]++
	}
	for i, s := range placed[:len(slots)] {
		for ; i > 0 && slots[i-1].Hash > s.Hash; i-- {
			slots[i] = slots[i-1]
		}
		slots[i] = s
	}
}
