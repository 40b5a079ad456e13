package index

import (
	"fmt"
	"math/bits"
	"sync/atomic"
	"unsafe"

	"github.com/candystore/candystore/internal/engine/simd"
	"github.com/candystore/candystore/internal/engine/vfs"
	"github.com/candystore/candystore/internal/errs"
)

// rowID is a row's place in memory and in the file.
type rowID uint32

const (
	firstRow rowID = 1 // the file's header takes the place of row 0
	maxRows        = 1 << (32 - levelBits)

	// A chunk is the rows of one huge page.
	chunkBits   = 9
	chunkRows   = 1 << chunkBits
	chunkSize   = chunkRows * RowSize
	maxSegments = 32 - levelBits - chunkBits + 1

	stateSize    = unsafe.Sizeof(rowState{})
	rowFootprint = RowSize + filterSize + int(stateSize)
)

// segment is a run of rows. The first is one chunk, and each after it doubles
// the total, so nothing ever moves under a reader.
type segment struct {
	start   atomic.Pointer[byte]   // of the rows
	filters atomic.Pointer[filter] // the first of them
	states  atomic.Pointer[rowState]
	memory  vfs.Mapping // of all three
	rows    int
}

// rowState is what the writer knows of a row. It lies outside the heap, so it may
// hold no pointer.
type rowState struct {
	extent
	checksum uint32 // as the newest header counts it
	slots    uint16 // in use
	occupied uint16 // in use or vacated
	stale    uint8  // slots freed since the filter was computed
	free     bool
	dirty    bool // it is in Index.dirty
	fresh    bool // it was allocated after the last checkpoint began
}

func (id rowID) locate() (segment int, offset rowID) {
	segment = bits.Len32(uint32(id >> chunkBits))
	return segment, id &^ (chunkRows / 2 << segment &^ (chunkRows - 1))
}

func (x *Index) state(id rowID) *rowState {
	segment, offset := id.locate()
	return (*rowState)(unsafe.Add(unsafe.Pointer(x.segments[segment].states.Load()), uintptr(offset)*stateSize))
}

func (x *Index) filter(id rowID) *filter {
	segment, offset := id.locate()
	return (*filter)(unsafe.Add(unsafe.Pointer(x.segments[segment].filters.Load()), uintptr(offset)*filterSize))
}

// page is a row's memory: a header, which has a meaning on disk only, and then
// the groups. It is not a pointer to a struct, because Go would check that for
// nil by loading its first byte, and so add a cache miss to every lookup.
type page struct{ start unsafe.Pointer }

func (x *Index) page(id rowID) page {
	segment, offset := id.locate()
	return page{unsafe.Add(unsafe.Pointer(x.segments[segment].start.Load()), uintptr(offset)*RowSize)}
}

func (p page) bytes() *[RowSize]byte { return (*[RowSize]byte)(p.start) }

func (p page) group(g uint) *group { return (*group)(unsafe.Add(p.start, rowHeaderSize+g*groupSize)) }

// namespace returns that of a slot of a shared row.
func (p page) namespace(s slot) *atomic.Uint32 {
	return (*atomic.Uint32)(unsafe.Add(p.start, namespacesOffset+4*s))
}

// prefetch starts loading what a change to a hash in the row will touch.
func (x *Index) prefetch(id rowID, home uint, h Hash) {
	word, _ := filterBits(h)
	simd.PrefetchRange(unsafe.Pointer(x.page(id).group(home)), groupSize)
	simd.Prefetch(unsafe.Add(unsafe.Pointer(x.filter(id)), 8*word))
	simd.Prefetch(unsafe.Pointer(x.state(id)))
}

// chunk returns where the chunk that starts at a row lies.
func (x *Index) chunk(first rowID) (memory vfs.Mapping, from int) {
	segment, offset := first.locate()
	return x.segments[segment].memory, int(offset) * RowSize
}

// overlay maps a chunk from the file.
func (x *Index) overlay(first rowID) error {
	memory, from := x.chunk(first)
	return x.disk.file.Overlay(memory, from, from+chunkSize, int64(first)*RowSize)
}

// Owns reports whether an address is in the index's memory. Writer only.
func (x *Index) Owns(address uintptr) bool {
	for i := range x.segments {
		s := &x.segments[i]
		if address-uintptr(unsafe.Pointer(s.start.Load())) < uintptr(s.rows)*RowSize {
			return true
		}
	}
	return false
}

// provide makes sure that a row has memory. Rows are provided in order.
func (x *Index) provide(id rowID) error {
	if id >= maxRows {
		return fmt.Errorf("%w: the index has no more rows", errs.ErrTooLarge)
	}
	if int(id) >= x.config.ResidentRows && !x.mayFault.Load() {
		x.mayFault.Store(true)
	}
	if _, err := x.segmentOf(id); err != nil {
		return fmt.Errorf("growing the index: %w", err)
	}
	if x.config.Lock && (id == firstRow || id%chunkRows == 0) {
		memory, from := x.chunk(id &^ (chunkRows - 1))
		if err := memory.Lock(from, from+chunkSize); err != nil {
			return fmt.Errorf("LockIndex: %w", err)
		}
	}
	return nil
}

// segmentOf returns a row's segment, and maps it if it is new.
func (x *Index) segmentOf(id rowID) (*segment, error) {
	number, _ := id.locate()
	s := &x.segments[number]
	if s.memory == nil {
		rows := max(chunkRows, chunkRows/2<<number)
		// A small index stays on small pages, and costs only what it touches.
		memory, err := vfs.NewMemory(rows*rowFootprint, number > 0)
		if err != nil {
			return nil, err
		}
		s.memory = memory
		s.place(memory.Bytes(), rows)
	}
	return s, nil
}

// prefault starts fetching the memory of the chunk that starts at a row, so that no insert waits for it.
func (x *Index) prefault(first rowID) {
	s, err := x.segmentOf(first)
	if err != nil {
		return // It is for provide to report, should the chunk be needed.
	}
	_, offset := first.locate()
	start := 0
	for _, size := range [...]int{RowSize, filterSize, int(stateSize)} {
		s.memory.Prefault(start+int(offset)*size, start+int(offset+chunkRows)*size)
		start += s.rows * size
	}
}

func (s *segment) place(memory []byte, rows int) {
	s.rows = rows
	s.start.Store(&memory[0])
	s.filters.Store((*filter)(unsafe.Pointer(&memory[rows*RowSize])))
	s.states.Store((*rowState)(unsafe.Pointer(&memory[rows*(RowSize+filterSize)])))
}

func (x *Index) releaseMemory() {
	for i := range x.segments {
		if memory := x.segments[i].memory; memory != nil {
			memory.Revoke()
		}
	}
}

// newRow returns an empty row.
func (x *Index) newRow(s extent) (rowID, error) {
	id := x.rows
	// A running checkpoint may still look into the free rows; see Checkpoint.
	if n := len(x.free); n > 0 && x.running == nil {
		id, x.free = x.free[n-1], x.free[:n-1]
		clear(x.page(id).bytes()[:])
		x.publish(id, &filterImage{})
	} else {
		if err := x.provide(id); err != nil {
			return 0, err
		}
		if x.rows++; id%chunkRows == chunkRows/2 && id > chunkRows && id < maxRows-chunkRows {
			x.prefault(id + chunkRows/2)
		}
	}
	state := x.state(id)
	*state = rowState{extent: s, checksum: state.checksum, dirty: state.dirty, fresh: true}
	x.touch(id, state)
	return id, nil
}

func (x *Index) freeRow(id rowID) {
	x.running.remember(id)
	state := x.state(id)
	state.free = true
	x.touch(id, state)
	x.free = append(x.free, id)
}

// touch queues a row for the next checkpoint.
func (x *Index) touch(id rowID, state *rowState) {
	if !state.dirty {
		state.dirty = true
		x.dirty = append(x.dirty, id)
	}
}
