package engine

import (
	"slices"

	"github.com/candystore/candystore/internal/engine/datalog"
	"github.com/candystore/candystore/internal/engine/index"
)

const (
	// smallBatch is the size up to which a search beats a map.
	smallBatch = 24
	arenaChunk = 64 << 10
)

// batch collects the changes of one commit. It keeps only the last change to
// each key.
type batch struct {
	records []datalog.Record // kind zero: undone by a later clear
	steps   []step           // one for each record
	newest  map[index.Hash]int32
	cleared []uint32
	arena   arena
	size    int // of the keys and values
}

// step is what the index has to do for a record.
type step struct {
	hash     index.Hash
	old      datalog.Location // the slot's content before the commit
	previous int32            // one more than the record before it with this hash
}

// find returns the batch's change to the target, or nil.
func (b *batch) find(t *target) *datalog.Record {
	i := int32(len(b.records))
	if b.newest != nil {
		i = b.newest[t.hash]
	}
	for i > 0 {
		r, step := &b.records[i-1], &b.steps[i-1]
		if step.hash == t.hash && r.Namespace == t.namespace && isKeyed(r) && string(r.Key) == string(t.key) {
			return r
		}
		if i--; b.newest != nil {
			i = step.previous
		}
	}
	return nil
}

func isKeyed(r *datalog.Record) bool { return r.Kind == datalog.Put || r.Kind == datalog.Tombstone }

// lookup returns what the batch makes of the target, if it says.
func (b *batch) lookup(t *target) (v Value, ok bool) {
	if r := b.find(t); r != nil {
		return Value{r.Value, r.Kind == datalog.Put, r.Expires}, true
	}
	return Value{}, b.clears(t.namespace)
}

// set records the target's next value, unless that takes the batch over the limit.
func (b *batch) set(t *target, v Value) error {
	earlier := b.find(t)
	if err := CheckCommitSize(b.sizeWith(earlier, t, v)); err != nil {
		return err
	}
	v.Bytes = b.arena.keep(v.Bytes)
	b.replace(earlier, t, v)
	return nil
}

// put is set without the limit, and keeps the value's own bytes.
func (b *batch) put(t *target, v Value) { b.replace(b.find(t), t, v) }

func (b *batch) sizeWith(earlier *datalog.Record, t *target, v Value) int {
	if earlier != nil {
		return b.size - len(earlier.Value) + len(v.Bytes)
	}
	return b.size + len(t.key) + len(v.Bytes)
}

func (b *batch) replace(earlier *datalog.Record, t *target, v Value) {
	b.size = b.sizeWith(earlier, t, v)
	r := earlier
	if r == nil {
		r = b.add(t.hash)
		r.Namespace, r.Key = t.namespace, b.arena.keep(t.key)
	}
	r.Kind, r.Value, r.Expires = datalog.Tombstone, v.Bytes, v.Expires
	if v.Present {
		r.Kind = datalog.Put
	}
}

// reset empties the batch, and keeps its memory if that is little.
func (b *batch) reset() {
	if b.newest != nil {
		*b = batch{}
	}
	clear(b.records)
	b.records, b.steps, b.cleared, b.arena.chunk, b.size = b.records[:0], b.steps[:0], b.cleared[:0], b.arena.chunk[:0], 0
}

// clear records the removal of every key of a namespace.
func (b *batch) clear(namespace uint32) {
	for i := range b.records {
		if r := &b.records[i]; r.Namespace == namespace {
			b.size -= len(r.Key) + len(r.Value)
			*r = datalog.Record{}
		}
	}
	if !b.clears(namespace) {
		b.cleared = append(b.cleared, namespace)
	}
	r := b.add(0)
	r.Kind, r.Namespace = datalog.Clear, namespace
}

func (b *batch) clears(namespace uint32) bool { return slices.Contains(b.cleared, namespace) }

// add appends an empty record.
func (b *batch) add(hash index.Hash) *datalog.Record {
	b.records, b.steps = append(b.records, datalog.Record{}), append(b.steps, step{})
	last := len(b.steps) - 1
	b.steps[last].hash = hash
	unlinked := last
	if b.newest == nil && last >= smallBatch {
		b.newest, unlinked = map[index.Hash]int32{}, 0
	}
	for i := unlinked; b.newest != nil && i <= last; i++ {
		step := &b.steps[i]
		step.previous, b.newest[step.hash] = b.newest[step.hash], int32(i+1)
	}
	return &b.records[last]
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

func (a *arena) claim(bytes []byte) {
	if end := len(a.chunk) + len(bytes); end <= cap(a.chunk) { // Otherwise append has moved them.
		a.chunk = a.chunk[:end]
	}
}
