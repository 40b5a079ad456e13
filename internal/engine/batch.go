package engine

import (
	"slices"

	"github.com/candystore/candystore/internal/engine/datalog"
	"github.com/candystore/candystore/internal/engine/index"
)

const (
	// smallBatch is the size up to which a search beats a map.
	smallBatch = 12
	arenaChunk = 64 << 10
)

// batch collects the changes of one commit. It keeps only the last change to
// each key, and its own copy of the bytes.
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

// set records the target's next value.
func (b *batch) set(t *target, v Value) error {
	earlier := b.find(t)
	size := b.size + len(t.key) + len(v.Bytes)
	if earlier != nil {
		size -= len(earlier.Key) + len(earlier.Value)
	}
	if size > MaxCommitSize {
		return tooLarge("commit", size, MaxCommitSize)
	}
	b.size, v.Bytes = size, b.arena.keep(v.Bytes)
	if earlier != nil {
		*earlier = recordOf(t.namespace, earlier.Key, v)
	} else {
		b.add(recordOf(t.namespace, b.arena.keep(t.key), v), t.hash)
	}
	return nil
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
	b.add(datalog.Record{Kind: datalog.Clear, Namespace: namespace}, 0)
}

func (b *batch) clears(namespace uint32) bool { return slices.Contains(b.cleared, namespace) }

func (b *batch) add(r datalog.Record, hash index.Hash) {
	b.records, b.steps = append(b.records, r), append(b.steps, step{hash: hash})
	linked := len(b.steps) - 1
	if b.newest == nil {
		if len(b.steps) <= smallBatch {
			return
		}
		b.newest, linked = map[index.Hash]int32{}, 0
	}
	for i := linked; i < len(b.steps); i++ {
		step := &b.steps[i]
		step.previous, b.newest[step.hash] = b.newest[step.hash], int32(i+1)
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
