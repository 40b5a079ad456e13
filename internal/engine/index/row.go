package index

import (
	"iter"
	"math/bits"
	"sync/atomic"

	"github.com/candystore/candystore/internal/engine/datalog"
	"github.com/candystore/candystore/internal/engine/simd"
)

const (
	// RowSize is the size of a row, in memory and on disk.
	RowSize = 4096
	// RowSlots is the number of slots in a row.
	RowSlots = ownGroups * simd.Lanes

	rowHeaderSize = 64
	ownGroups     = 21
	sharedGroups  = 15
	sharedSlots   = sharedGroups * simd.Lanes

	// The signatures of unused slots. A probe stops at a group with an empty
	// slot, so a slot in a group that has ever been full is only vacated.
	empty   = 0
	vacated = 1
)

// page is a row's memory.
type page struct {
	_      [rowHeaderSize]byte // meaningful on disk only
	groups [ownGroups]group
}

type group struct {
	signatures [simd.Lanes]atomic.Uint32
	pointers   [simd.Lanes]atomic.Uint64 // zero in an unused slot
}

// slot numbers the slots of a row.
type slot uint

func (p *page) signature(s slot) *atomic.Uint32 {
	return &p.groups[s/simd.Lanes].signatures[s%simd.Lanes]
}

func (p *page) pointer(s slot) *atomic.Uint64 { return &p.groups[s/simd.Lanes].pointers[s%simd.Lanes] }

func pointerTo(at datalog.Location, h Hash) uint64 { return uint64(at)<<checkBits | uint64(uint8(h)) }

func (o owner) groups() uint {
	if o.shared {
		return sharedGroups
	}
	return ownGroups
}

// capacity is how many slots of a row may be in use or vacated. Beyond nine
// tenths, probes grow long.
func (o owner) capacity() int { return int(o.groups()) * simd.Lanes * 29 / 32 }

// home uses the low bits of the hash, which the selector reaches last.
func (o owner) home(h Hash) uint { return uint(uint16(h)) * o.groups() >> 16 }

// probe walks the slots of one hash within a row.
type probe struct {
	page      *page
	owner     owner
	namespace uint32
	hash      Hash

	group   uint
	left    uint   // groups still to visit
	matches uint32 // lanes of the group still to visit
}

func (p *page) probe(o owner, namespace uint32, h Hash) probe {
	return probe{page: p, owner: o, namespace: namespace, hash: h, group: o.home(h) - 1, left: o.groups()}
}

// next returns the next slot and its location, which is zero when there is none.
func (c *probe) next() (slot, datalog.Location) {
	for {
		for c.matches != 0 {
			s := slot(c.group*simd.Lanes) + slot(bits.TrailingZeros32(c.matches))
			c.matches &= c.matches - 1
			pointer := c.page.pointer(s).Load()
			if pointer != 0 && uint8(pointer) == uint8(c.hash) && (!c.owner.shared || c.page.namespaces()[s].Load() == c.namespace) {
				return s, datalog.Location(pointer >> checkBits)
			}
		}
		if c.left == 0 {
			return 0, 0
		}
		if c.group++; c.group == c.owner.groups() {
			c.group = 0
		}
		var empties uint32
		c.matches, empties = simd.Match(&c.page.groups[c.group].signatures, c.hash.signature())
		if c.left--; empties != 0 {
			c.left = 0
		}
	}
}

// vacancy returns the first unused slot on a hash's path. There always is one.
func (p *page) vacancy(o owner, h Hash) slot {
	for g := o.home(h); ; g = (g + 1) % o.groups() {
		if reusable, empties := simd.Match(&p.groups[g].signatures, vacated); reusable|empties != 0 {
			return slot(g*simd.Lanes) + slot(bits.TrailingZeros32(reusable|empties))
		}
	}
}

// entry is the content of a slot.
type entry struct {
	namespace uint32
	hash      Hash
	at        datalog.Location
	slot      slot
}

// fill writes the signature last, so a reader that matches it finds the rest.
func (p *page) fill(o owner, e entry) {
	if o.shared {
		p.namespaces()[e.slot].Store(e.namespace)
	}
	p.pointer(e.slot).Store(pointerTo(e.at, e.hash))
	p.signature(e.slot).Store(e.hash.signature())
}

// vacate frees a slot, and reports whether it could be made empty.
func (p *page) vacate(s slot) (emptied bool) {
	p.pointer(s).Store(0)
	if _, empties := simd.Match(&p.groups[s/simd.Lanes].signatures, vacated); empties != 0 {
		p.signature(s).Store(empty)
		return true
	}
	p.signature(s).Store(vacated)
	return false
}

// entries yields the slots in use.
func (p *page) entries(o owner) iter.Seq[entry] {
	return func(yield func(entry) bool) {
		for g := range o.groups() {
			for lanes := p.groups[g].inUse(); lanes != 0; lanes &= lanes - 1 {
				s := slot(g*simd.Lanes) + slot(bits.TrailingZeros32(lanes))
				pointer := p.pointer(s).Load()
				e := entry{o.namespace, Hash(p.signature(s).Load())<<checkBits | Hash(uint8(pointer)), datalog.Location(pointer >> checkBits), s}
				if o.shared {
					e.namespace = p.namespaces()[s].Load()
				}
				if !yield(e) {
					return
				}
			}
		}
	}
}

func (g *group) inUse() uint32 {
	reusable, empties := simd.Match(&g.signatures, vacated)
	return ^(reusable | empties) & (1<<simd.Lanes - 1)
}

// occupied returns how many slots are not empty.
func (p *page) occupied(o owner) int {
	n := 0
	for g := range o.groups() {
		_, empties := simd.Match(&p.groups[g].signatures, vacated)
		n += simd.Lanes - bits.OnesCount32(empties)
	}
	return n
}
