package engine

import (
	"slices"

	"github.com/candystore/candystore/internal/engine/datalog"
	"github.com/candystore/candystore/internal/engine/index"
)

const (
	// smallBatch is the size up to which a search beats a map.
	smallBatch = 24
	// keptBatch is the size up to which a batch's memory is reused.
	keptBatch  = 1024
	arenaChunk = 64 << 10
)

// batch collects the changes of one commit. It keeps only the last change to
// each key.
type batch struct {
	records []datalog.Record // kind zero: no change
	steps   []step           // one for each record
	newest  map[index.Hash]int32
	spare   map[index.Hash]int32 // an empty one, for the next time that it is large
	cleared []uint32
	arena   arena
	size    int  // of the keys and values
	changes bool // it has some
	rebinds bool // it starts a generation

	undo    []replaced
	guarded int // the records that a savepoint has seen, plus one; zero without a savepoint
}

// step is what the index has to do for a record.
type step struct {
	hash     index.Hash
	old      datalog.Location // the slot's content before the commit
	located  bool             // old is certain; otherwise it is zero, or a record that has the key
	previous int32            // one more than the record before it with this hash
}

// find returns the index of the target's record, or -1.
func (b *batch) find(t *target) int {
	i := int32(len(b.records))
	if b.newest != nil {
		i = b.newest[t.hash]
	}
	for i > 0 {
		step := &b.steps[i-1]
		if r := &b.records[i-1]; step.hash == t.hash && r.Namespace == t.namespace && string(r.Key) == string(t.key) {
			return int(i - 1)
		}
		if i--; b.newest != nil {
			i = step.previous
		}
	}
	return -1
}

// change returns the batch's change to the target, or nil.
func (b *batch) change(t *target) *datalog.Record {
	if i := b.find(t); i >= 0 && isKeyed(&b.records[i]) {
		return &b.records[i]
	}
	return nil
}

// note tells a small batch where the target's record is, which spares the commit
// a lookup. It holds for as long as the writer's lock is held.
func (b *batch) note(t *target, at datalog.Location) {
	if len(b.records) < smallBatch && b.find(t) < 0 {
		r := b.add(t.hash)
		r.Namespace, r.Key = t.namespace, b.arena.keep(t.key)
		step := &b.steps[len(b.steps)-1]
		step.old, step.located = at, true
	}
}

func isKeyed(r *datalog.Record) bool { return r.Kind == datalog.Put || r.Kind == datalog.Tombstone }

// lookup returns what the batch makes of the target, if it says.
func (b *batch) lookup(t *target) (v Value, ok bool) {
	if r := b.change(t); r != nil {
		return Value{r.Value, r.Kind == datalog.Put, r.Expires}, true
	}
	return Value{}, b.clears(t.namespace)
}

// set records the target's next value, unless that takes the batch over the limit.
func (b *batch) set(t *target, v Value) error {
	if err := CheckCommitSize(b.size + b.growth(t, len(v.Bytes))); err != nil {
		return err
	}
	b.put(t, b.arena.keep(v.Bytes), v.Present, v.Expires)
	return nil
}

// growth returns how many bytes a value of that size would add to the batch.
func (b *batch) growth(t *target, size int) int {
	if earlier := b.change(t); earlier != nil {
		return size - len(earlier.Value)
	}
	return len(t.key) + size
}

// put is set without the limit, and keeps the value's own bytes.
func (b *batch) put(t *target, value []byte, present bool, expires int64) {
	var r *datalog.Record
	if i := b.find(t); i >= 0 {
		if r = &b.records[i]; i+1 < b.guarded {
			b.remember(i)
		}
	} else {
		r = b.add(t.hash)
		r.Namespace, r.Key = t.namespace, b.arena.keep(t.key)
	}
	if r.Kind == 0 {
		b.size += len(t.key)
	}
	b.size += len(value) - len(r.Value)
	r.Kind, r.Value, r.Expires, b.changes = datalog.Tombstone, value, expires, true
	if present {
		r.Kind = datalog.Put
	}
}

// reset empties the batch, and keeps its memory if that is little.
func (b *batch) reset() {
	switch {
	case b.newest == nil:
	case len(b.records) > keptBatch:
		*b = batch{}
	default:
		clear(b.newest)
		b.newest, b.spare = nil, b.newest
	}
	clear(b.records)
	b.records, b.steps, b.cleared, b.arena.chunk, b.size = b.records[:0], b.steps[:0], b.cleared[:0], b.arena.chunk[:0], 0
	b.changes, b.rebinds = false, false
}

// clear records the removal of every key of a namespace.
func (b *batch) clear(namespace uint32) {
	for i := range b.records {
		if r := &b.records[i]; r.Namespace == namespace {
			if b.guarded > 0 {
				b.remember(i)
			}
			if isKeyed(r) {
				b.size -= len(r.Key) + len(r.Value)
			}
			*r, b.steps[i].hash = datalog.Record{}, 0 // No target has that hash.
		}
	}
	if !b.clears(namespace) {
		b.cleared = append(b.cleared, namespace)
	}
	r := b.add(0)
	r.Kind, r.Namespace, b.changes = datalog.Clear, namespace, true
}

func (b *batch) clears(namespace uint32) bool { return slices.Contains(b.cleared, namespace) }

// add appends an empty record.
func (b *batch) add(hash index.Hash) *datalog.Record {
	b.records, b.steps = append(b.records, datalog.Record{}), append(b.steps, step{})
	last := len(b.steps) - 1
	if b.steps[last].hash = hash; b.newest != nil {
		b.link(last)
	} else if last >= smallBatch {
		b.relink()
	}
	return &b.records[last]
}

func (b *batch) link(i int) {
	step := &b.steps[i]
	step.previous, b.newest[step.hash] = b.newest[step.hash], int32(i+1)
}

// relink makes the map of a large batch anew.
func (b *batch) relink() {
	if b.newest = nil; len(b.steps) > smallBatch {
		if b.newest, b.spare = b.spare, nil; b.newest == nil {
			b.newest = make(map[index.Hash]int32, len(b.steps))
		}
		for i := range b.steps {
			b.link(i)
		}
	}
}

// arena holds many small copies in few allocations.
type arena struct{ chunk []byte }

func (a *arena) keep(bytes []byte) []byte {
	if len(bytes) > arenaChunk/4 {
		return slices.Clone(bytes)
	}
	if len(bytes) > cap(a.chunk)-len(a.chunk) {
		a.chunk = make([]byte, 0, max(len(bytes), min(2*cap(a.chunk)+512, arenaChunk)))
	}
	start := len(a.chunk)
	a.chunk = append(a.chunk, bytes...)
	return a.chunk[start:len(a.chunk):len(a.chunk)]
}

// spare returns an empty slice over the arena's free room. What is appended to
// it becomes the arena's with claim.
func (a *arena) spare() []byte {
	if cap(a.chunk)-len(a.chunk) < 256 {
		a.chunk = make([]byte, 0, min(2*cap(a.chunk)+512, arenaChunk))
	}
	return a.chunk[len(a.chunk):]
}

// isSpare reports whether bytes were appended to the slice from spare, and fitted there.
func (a *arena) isSpare(bytes []byte) bool {
	free := a.chunk[len(a.chunk):cap(a.chunk)]
	return len(bytes) > 0 && len(free) > 0 && &bytes[0] == &free[0]
}

func (a *arena) claim(bytes []byte) {
	if end := len(a.chunk) + len(bytes); end <= cap(a.chunk) { // Otherwise append has moved them.
		a.chunk = a.chunk[:end]
	}
}
