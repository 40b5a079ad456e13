// Package schedule keeps a queue's items in the order of their times, as a B+ tree
// whose pages are records. No page is kept in memory, and most changes
// write one small page.
//
// Pages split when they are full and are deleted when they are empty. They never
// merge: entries leave in time order, so a sparse page soon empties anyway.
package schedule

import (
	"cmp"
	"encoding/binary"
	"iter"
	"slices"

	"github.com/candystore/candystore/internal/engine"
	"github.com/candystore/candystore/internal/local/record"
)

const maxCells = 24

// Entry is an item and its time.
type Entry struct{ Time, ID int64 }

// Compare orders entries by time, and then by ID.
func (a Entry) Compare(b Entry) int {
	return cmp.Or(cmp.Compare(a.Time, b.Time), cmp.Compare(a.ID, b.ID))
}

// Tree is the tree's header. Its owner must store every field but Tag.
type Tree struct {
	Tag byte // the first byte of each page's key

	Len      int64
	Earliest int64 // the time of the first entry
	Root     int64
	Height   int64 // the levels above the leaves
	Pages    int64 // the highest page number used so far
}

// cell is one slot of a page. In a leaf it holds an entry. In an inner page it holds
// a child and a separator: entries in earlier children are less than the separator,
// and those in this child are not. The first cell's separator is ignored.
type cell struct {
	Entry
	child int64
}

func (t *Tree) name(page int64) record.Name { return record.Name{Tag: t.Tag, Number: page} }

// load reads a page: each cell is three signed varints (time, ID, child),
// delta-encoded against the previous cell.
func (t *Tree) load(e engine.Editor, page int64, room *[maxCells + 1]cell) ([]cell, error) {
	b, _, err := t.name(page).Get(e)
	if err != nil {
		return nil, err
	}
	cells, c := room[:0], cell{}
	for ; len(b) > 0 && len(cells) < maxCells; cells = append(cells, c) {
		for _, field := range [...]*int64{&c.Time, &c.ID, &c.child} {
			difference, width := binary.Varint(b)
			if width <= 0 {
				return nil, t.name(page).Broken()
			}
			*field, b = *field+difference, b[width:]
		}
	}
	if len(cells) == 0 {
		return nil, t.name(page).Broken()
	}
	return cells, nil
}

// save writes a page, or removes it if it is empty.
func (t *Tree) save(e engine.Editor, page int64, cells []cell) {
	if len(cells) == 0 {
		t.name(page).Delete(e)
		return
	}
	b, previous := e.Scratch(), cell{}
	for _, c := range cells {
		b = binary.AppendVarint(b, c.Time-previous.Time)
		b = binary.AppendVarint(b, c.ID-previous.ID)
		b = binary.AppendVarint(b, c.child-previous.child)
		previous = c
	}
	t.name(page).Put(e, b)
}

func (t *Tree) create(e engine.Editor, cells ...cell) int64 {
	t.Pages++
	t.save(e, t.Pages, cells)
	return t.Pages
}

// upTo returns how many cells are less than or equal to entry.
func upTo(cells []cell, entry Entry) int {
	n, found := slices.BinarySearchFunc(cells, entry, func(c cell, entry Entry) int { return c.Compare(entry) })
	if found {
		n++
	}
	return n
}

// childFor returns the index of the cell whose subtree an entry belongs in.
func childFor(cells []cell, entry Entry) int { return upTo(cells[1:], entry) }

// Add adds entries, which must be in order and not in the tree already. Neighbours share a descent.
func (t *Tree) Add(e engine.Editor, entries ...Entry) error {
	if len(entries) == 0 {
		return nil
	}
	if t.Len == 0 {
		t.Len, t.Earliest, t.Root = 1, entries[0].Time, t.create(e, cell{Entry: entries[0]})
		return t.Add(e, entries[1:]...)
	}
	for t.Earliest = min(t.Earliest, entries[0].Time); len(entries) > 0; {
		n, high, err := t.add(e, t.Root, t.Height, entries)
		if err != nil {
			return err
		}
		if t.Len, entries = t.Len+int64(n), entries[n:]; high.child != 0 {
			t.Root, t.Height = t.create(e, cell{child: t.Root}, high), t.Height+1
		}
	}
	return nil
}

// add inserts the first n entries under a page: as many as go into one leaf. If the page
// splits, add returns the cell that its parent needs for the new upper half.
func (t *Tree) add(e engine.Editor, page, height int64, entries []Entry) (n int, high cell, err error) {
	var room [maxCells + 1]cell
	cells, err := t.load(e, page, &room)
	if err != nil {
		return 0, cell{}, err
	}
	if height == 0 {
		for ; n < len(entries) && len(cells) <= maxCells; n++ {
			cells = slices.Insert(cells, upTo(cells, entries[n]), cell{Entry: entries[n]})
		}
	} else {
		at := childFor(cells, entries[0])
		var added cell
		if n, added, err = t.add(e, cells[at].child, height-1, sharing(cells, at, entries)); added.child == 0 {
			return n, cell{}, err
		}
		cells = slices.Insert(cells, at+1, added)
	}
	if len(cells) > maxCells {
		half := len(cells) / 2
		cells, high = cells[:half], cell{cells[half].Entry, t.create(e, cells[half:]...)}
	}
	t.save(e, page, cells)
	return n, high, nil
}

// sharing returns the first entry, which belongs under a cell of an inner page, and those after it that do too.
func sharing(cells []cell, at int, entries []Entry) []Entry {
	if at+1 == len(cells) {
		return entries
	}
	n, _ := slices.BinarySearchFunc(entries[1:], cells[at+1].Entry, Entry.Compare)
	return entries[:1+n]
}

// Remove removes entries, which must be in order and in the tree.
func (t *Tree) Remove(e engine.Editor, entries ...Entry) error {
	if len(entries) == 0 {
		return nil
	}
	hasEarliest := entries[0].Time <= t.Earliest
	for len(entries) > 0 {
		n, _, err := t.remove(e, t.Root, t.Height, entries)
		if err != nil {
			return err
		}
		t.Len, entries = t.Len-int64(n), entries[n:]
	}
	if t.Len == 0 {
		*t = Tree{Tag: t.Tag}
		return nil
	}
	if !hasEarliest {
		return nil
	}
	first, err := t.First(e)
	t.Earliest = first.Time
	return err
}

// remove removes the first n entries under a page: those of one leaf. It reports whether that deleted the page.
func (t *Tree) remove(e engine.Editor, page, height int64, entries []Entry) (n int, gone bool, err error) {
	var room [maxCells + 1]cell
	cells, err := t.load(e, page, &room)
	if err != nil {
		return 0, false, err
	}
	if height == 0 {
		kept := cells[:0]
		for _, c := range cells {
			if n < len(entries) && c.Entry == entries[n] {
				n++
			} else {
				kept = append(kept, c)
			}
		}
		if cells = kept; n < len(entries) {
			return 0, false, t.name(page).Broken()
		}
	} else {
		at := childFor(cells, entries[0])
		if n, gone, err = t.remove(e, cells[at].child, height-1, sharing(cells, at, entries)); !gone {
			return n, false, err
		}
		cells = slices.Delete(cells, at, at+1)
	}
	if page == t.Root && height > 0 && len(cells) == 1 {
		t.Root, t.Height, cells = cells[0].child, height-1, nil
	}
	t.save(e, page, cells)
	return n, len(cells) == 0, nil
}

// First returns the earliest entry of a tree that is not empty.
func (t *Tree) First(e engine.Editor) (Entry, error) {
	var room [maxCells + 1]cell
	for page, height := t.Root, t.Height; ; height-- {
		cells, err := t.load(e, page, &room)
		if err != nil {
			return Entry{}, err
		}
		if height <= 0 {
			return cells[0].Entry, nil
		}
		page = cells[0].child
	}
}

// Backward yields the entries up to and including limit, latest first, and stops
// after an error. The tree must not change during the iteration.
func (t *Tree) Backward(e engine.Editor, limit Entry) iter.Seq2[Entry, error] {
	return t.walk(e, limit, -1)
}

// After is Backward for the entries that come after limit, earliest first.
func (t *Tree) After(e engine.Editor, limit Entry) iter.Seq2[Entry, error] {
	return t.walk(e, limit, +1)
}

func (t *Tree) walk(e engine.Editor, limit Entry, step int) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		if t.Len > 0 {
			t.walkPage(e, t.Root, t.Height, limit, step, yield)
		}
	}
}

func (t *Tree) walkPage(e engine.Editor, page, height int64, limit Entry, step int, yield func(Entry, error) bool) (goOn bool) {
	var room [maxCells + 1]cell
	cells, err := t.load(e, page, &room)
	if err != nil {
		yield(Entry{}, err)
		return false
	}
	i := childFor(cells, limit)
	if height <= 0 {
		i = upTo(cells, limit) + min(step, 0)
	}
	for goOn = true; goOn && 0 <= i && i < len(cells); i += step {
		if height <= 0 {
			goOn = yield(cells[i].Entry, nil)
		} else {
			goOn = t.walkPage(e, cells[i].child, height-1, limit, step, yield)
		}
	}
	return goOn
}

// CountPages returns how many pages the tree has.
func (t *Tree) CountPages(e engine.Editor) (int64, error) {
	if t.Len == 0 {
		return 0, nil
	}
	return t.countPages(e, t.Root, t.Height)
}

func (t *Tree) countPages(e engine.Editor, page, height int64) (int64, error) {
	if height <= 0 {
		return 1, nil
	}
	var room [maxCells + 1]cell
	cells, err := t.load(e, page, &room)
	pages := int64(1)
	for i := 0; i < len(cells) && err == nil; i++ {
		var below int64
		below, err = t.countPages(e, cells[i].child, height-1)
		pages += below
	}
	return pages, err
}
