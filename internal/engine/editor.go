package engine

import (
	"errors"
	"time"

	"github.com/candystore/candystore/internal/engine/datalog"
	"github.com/candystore/candystore/internal/engine/index"
	"github.com/candystore/candystore/internal/errs"
)

// Editor is an operation's view of one namespace. It reads its own writes.
type Editor struct {
	*edit
	namespace uint32
}

// Auxiliary returns the editor of the structure's other namespace: the auxiliary one, or from there the first.
func (e Editor) Auxiliary() Editor { return Editor{e.edit, e.namespace ^ 1} }

// AtCommit has fn run after the commit's last operation, and not in a preview.
func (e Editor) AtCommit(fn func() error) {
	if !e.isPreview {
		e.finishers = append(e.finishers, fn)
	}
}

// Require raises the store's format to a version before this operation commits, which
// shuts out the releases that would misread what it writes.
func (e Editor) Require(version datalog.Version) {
	if log := e.store.log; !e.isPreview && !e.store.options.ReadOnly && log.Format().Version < version {
		e.AtCommit(func() error { return log.Upgrade(version) })
	}
}

// Mark is a state of a structure. It lets an operation keep what it has read or written
// for the next, outside transactions. The zero Mark is no state.
type Mark struct {
	namespace uint32
	changes   uint64
}

// IsAt reports whether nothing has been committed to the structure since the mark was set.
func (e Editor) IsAt(m Mark) bool {
	return m.namespace == e.namespace && m.changes == e.store.changes.of(e.namespace).Load()
}

// MarkAtCommit unsets a mark, and sets it again if this operation commits.
func (e Editor) MarkAtCommit(m *Mark) { *m, e.mark, e.marked = Mark{}, m, e.namespace }

// Now returns the time, which stands still in a snapshot.
func (e Editor) Now() time.Time {
	if e.now.IsZero() {
		return time.Now()
	}
	return e.now
}

// Len returns the number of keys as of the last commit. It is not for snapshots.
func (e Editor) Len() int64 { return int64(e.store.index.Load().Len(e.namespace)) }

// Size returns the bytes of the keys and values that this commit writes so far.
func (e Editor) Size() int { return e.batch.size }

// Hash returns the number by which Prefetch knows a key.
func (e Editor) Hash(key []byte) uint64 { return uint64(e.store.hash(e.namespace, key)) }

// Prefetch is a hint that the keys with these hashes will soon be used.
func (e Editor) Prefetch(hashes []uint64) {
	x := e.store.index.Load()
	for _, hash := range hashes {
		x.Prefetch(e.namespace, index.Hash(hash))
	}
}

// pending returns a change that the index does not know of yet.
func (e Editor) pending(t *target) *datalog.Record {
	r := e.batch.change(t)
	switch {
	case r != nil:
	case e.batch.clears(t.namespace):
		r = &absent
	case e.store.options.ReadOnly && e.snapshot == nil:
		r = e.store.editing.overlay.change(t)
	}
	return r
}

var absent = datalog.Record{Kind: datalog.Tombstone}

// Get returns a key's value. Its bytes are valid until the operation returns,
// and must not be changed.
func (e Editor) Get(key []byte) (value []byte, found bool, err error) {
	value, _, found, err = e.get(e.scratch.spare(), key)
	e.scratch.claim(value)
	return value, found, err
}

// AppendGet is Get, but appends the value to dst.
func (e Editor) AppendGet(dst, key []byte) (value []byte, found bool, err error) {
	value, _, found, err = e.get(dst, key)
	return value, found, err
}

// Load is Get, but the bytes belong to the caller.
func (e Editor) Load(key []byte) (Value, error) {
	value, expires, found, err := e.get(nil, key)
	return Value{value, found, expires}, err
}

func (e Editor) get(dst, key []byte) (value []byte, expires int64, found bool, err error) {
	s := e.store
	var t target
	t.namespace, t.hash, t.key = e.namespace, s.hash(e.namespace, key), key
	if r := e.pending(&t); r != nil {
		return append(dst, r.Value...), r.Expires, r.Kind == datalog.Put, nil
	}
	// As in Space.Load, the common case has a fast path.
	at, ok := s.index.Load().First(t.namespace, t.hash)
	if ok = ok && e.snapshot == nil; ok && at != 0 {
		value, expires, ok = s.log.AppendValue(dst, at, t.namespace, key)
	}
	if ok {
		e.batch.note(&t, at)
		return value, expires, at != 0, nil
	}
	v, err := s.get(e.snapshot, dst, &t, wholeRecord)
	return v.Bytes, v.Expires, v.Present, err
}

// Info is what can be known of a key without reading its value.
type Info struct {
	Present bool
	Size    int // of the value; zero if the record is too damaged to say
	Expires int64
}

// Stat returns a key's Info.
func (e Editor) Stat(key []byte) (Info, error) {
	s := e.store
	t := s.target(e.namespace, key)
	if r := e.pending(t); r != nil {
		return Info{r.Kind == datalog.Put, len(r.Value), r.Expires}, nil
	}
	at, err := s.locate(e.snapshot, t)
	if at == 0 || err != nil {
		return Info{}, err
	}
	head, err := e.head(at)
	if err != nil && !errors.Is(err, errs.ErrCorrupt) {
		return Info{}, err
	}
	return Info{true, head.ValueSize, head.Expires}, nil
}

func (e Editor) head(at datalog.Location) (head datalog.Head, err error) {
	r := e.store.newReader(e.snapshot)
	err = r.retry(func() (err error) {
		head, err = r.Head(e.store.log, at)
		head.Key = e.scratch.keep(head.Key)
		return err
	})
	return head, err
}

// Scratch returns an empty slice in which to build a value for the very next call, a Put.
func (e Editor) Scratch() []byte {
	spare := e.batch.arena.spare() // So Put need not copy it.
	return spare[:0:min(cap(spare), arenaChunk/4)]
}

// Put gives a key a value. A large value is not copied, and must stay as it is
// until the commit.
func (e Editor) Put(key, value []byte) { e.PutExpiring(key, value, 0) }

// PutExpiring is Put with an expiry.
func (e Editor) PutExpiring(key, value []byte, expires int64) {
	if a := &e.batch.arena; a.isSpare(value) {
		a.claim(value)
	} else if len(value) <= arenaChunk/4 {
		value = a.keep(value)
	}
	e.put(key, value, true, expires)
}

// Delete removes a key.
func (e Editor) Delete(key []byte) { e.put(key, nil, false, 0) }

func (e Editor) put(key, value []byte, present bool, expires int64) {
	var t target
	t.namespace, t.hash, t.key = e.namespace, e.store.hash(e.namespace, key), key
	e.batch.put(&t, value, present, expires)
}

// Clear removes every key.
func (e Editor) Clear() { e.batch.clear(e.namespace) }
