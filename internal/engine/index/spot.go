package index

import (
	"github.com/candystore/candystore/internal/engine/datalog"
	"github.com/candystore/candystore/internal/engine/simd"
)

// Spot is where a hash has its only slot, or would get one. It lets a put search the index
// just once, and holds until the index changes.
type Spot struct {
	At datalog.Location // or zero, if the hash has no slot

	table *table
	row   rowID
	slot  slot
}

// Find fills a spot. It reports false unless the hash has at most one slot, and room for another. Writer only.
func (x *Index) Find(spot *Spot, namespace uint32, h Hash) bool {
	t := x.tableOf(namespace)
	id := t.directory.Load().linkOf(t.selector(namespace, h)).row()
	spot.At, spot.table, spot.row = 0, t, id
	if x.filter(id).mayHave(h) {
		for s, at := range x.page(id).probe(t.owner, namespace, h) {
			if spot.At != 0 {
				return false
			}
			spot.At, spot.slot = at, s
		}
	}
	return int(x.state(id).occupied) < t.capacity()
}

// Fill points a spot at a location. Writer only.
func (x *Index) Fill(spot *Spot, namespace uint32, h Hash, at datalog.Location) {
	if spot.At == 0 {
		x.insert(spot.table, spot.row, namespace, h, at)
		return
	}
	simd.Release64(x.page(spot.row).pointer(spot.slot), pointerTo(at, h))
	x.touch(spot.row, x.state(spot.row))
}
