package index

import (
	"iter"
	"sync/atomic"

	"golang.org/x/sys/cpu"
)

// owner says which table a row belongs to.
type owner struct {
	namespace uint32
	shared    bool
}

// selector returns the bits that choose a row, most significant first.
func (o owner) selector(namespace uint32, h Hash) uint32 {
	if o.shared {
		return namespace * 0x9e3779b1 // 2³²/φ spreads consecutive numbers evenly.
	}
	return h.signature()
}

// shape is the part of a table that one row covers.
type shape struct {
	owner
	prefix uint32 // the lowest selector; the bits beyond the level are zero
	level  uint8
}

// span returns how many selectors the shape covers.
func (s shape) span() uint64 { return 1 << (32 - s.level) }

type table struct {
	owner
	version   atomic.Uint64 // odd while frozen
	directory atomic.Pointer[directory]

	_ cpu.CacheLinePad

	rows    int
	slots   int
	dropped bool
}

// directory has a link for each prefix of the table's highest split level. A row
// of a lower level has a run of them.
type directory struct {
	level uint8
	links []atomic.Uint32
}

// link is a row and its split level.
type link uint32

const levelBits = 6

func (l link) row() rowID   { return rowID(l >> levelBits) }
func (l link) level() uint8 { return uint8(l & (1<<levelBits - 1)) }

// after returns the first hash beyond the link's row of an own table, which holds h.
func (l link) after(h Hash) Hash { return (h | (HashEnd>>l.level() - 1)) + 1 }

func newDirectory(level uint8) *directory {
	return &directory{level: level, links: make([]atomic.Uint32, 1<<level)}
}

func (d *directory) place(selector uint32) int { return int(uint64(selector) << (d.level & 63) >> 32) }

func (d *directory) rowOf(selector uint32) rowID {
	return link(d.links[d.place(selector)].Load()).row()
}

// point links a shape's selectors to a row.
func (d *directory) point(s shape, id rowID) {
	links := d.links[d.place(s.prefix):][:1<<(d.level-s.level)]
	for i := range links {
		links[i].Store(uint32(id)<<levelBits | uint32(s.level))
	}
}

func (d *directory) doubled() *directory {
	next := newDirectory(d.level + 1)
	for i := range next.links {
		next.links[i].Store(d.links[i/2].Load())
	}
	return next
}

func (t *table) linkOf(namespace uint32, h Hash) link {
	d := t.directory.Load()
	return link(d.links[d.place(t.selector(namespace, h))].Load())
}

func (t *table) rowOf(namespace uint32, h Hash) rowID { return t.linkOf(namespace, h).row() }

// allRows yields each of the table's rows once, in the order of their selectors.
func (t *table) allRows() iter.Seq[rowID] {
	return func(yield func(rowID) bool) {
		d := t.directory.Load()
		for i := 0; i < len(d.links); {
			l := link(d.links[i].Load())
			if !yield(l.row()) {
				return
			}
			i += 1 << (d.level - l.level())
		}
	}
}

// newTable returns a table of empty rows that is not yet known to readers.
func (x *Index) newTable(o owner, level uint8) (*table, error) {
	t := &table{owner: o, rows: 1 << level}
	d := newDirectory(level)
	for i := range t.rows {
		s := shape{owner: o, level: level}
		s.prefix = uint32(uint64(i) * s.span())
		id, err := x.newRow(s)
		if err != nil {
			for j := range i {
				x.freeRow(link(d.links[j].Load()).row())
			}
			return nil, err
		}
		d.point(s, id)
	}
	t.directory.Store(d)
	return t, nil
}

// tableSet holds the tables of promoted namespaces, in blocks that are found by
// the namespace's high bits.
type tableSet struct {
	blocks atomic.Pointer[[]atomic.Pointer[tableBlock]]
}

const blockSize = 256

type tableBlock [blockSize]atomic.Pointer[table]

func (x *Index) tableOf(namespace uint32) *table {
	if blocks := x.tables.blocks.Load(); blocks != nil && int(namespace/blockSize) < len(*blocks) {
		if block := (*blocks)[namespace/blockSize].Load(); block != nil {
			if t := block[namespace%blockSize].Load(); t != nil {
				return t
			}
		}
	}
	return x.shared
}

// set gives a namespace its table, or with nil returns it to the shared one.
func (s *tableSet) set(namespace uint32, t *table) {
	var blocks []atomic.Pointer[tableBlock]
	if current := s.blocks.Load(); current != nil {
		blocks = *current
	}
	i := int(namespace / blockSize)
	if i >= len(blocks) {
		grown := make([]atomic.Pointer[tableBlock], 2*i+1)
		for j := range blocks {
			grown[j].Store(blocks[j].Load())
		}
		blocks = grown
		s.blocks.Store(&grown)
	}
	if blocks[i].Load() == nil {
		blocks[i].Store(new(tableBlock))
	}
	blocks[i].Load()[namespace%blockSize].Store(t)
}

// allTables yields the shared table and then the others.
func (x *Index) allTables() iter.Seq[*table] {
	return func(yield func(*table) bool) {
		blocks := x.tables.blocks.Load()
		if !yield(x.shared) || blocks == nil {
			return
		}
		for i := range *blocks {
			block := (*blocks)[i].Load()
			for j := 0; block != nil && j < blockSize; j++ {
				if t := block[j].Load(); t != nil && !yield(t) {
					return
				}
			}
		}
	}
}
