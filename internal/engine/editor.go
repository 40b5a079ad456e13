package engine

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/candystore/candystore/internal/engine/datalog"
	"github.com/candystore/candystore/internal/engine/errs"
)

// Editor is an operation's view of one namespace. It reads its own writes.
type Editor struct {
	*edit
	namespace uint32
}

// edit is the changes of one commit in the making.
type edit struct {
	store     *Store
	batch     *batch
	isPreview bool
	scratch   arena // what Get hands out
	finishers []func() error
	waiter    *Waiter
}

// editing is the store's state for operations. It is under the writer's lock.
type editing struct {
	session  int64
	opened   time.Time
	reserved map[uint32]int64 // see Editor.Reserved
	overlay  batch            // what a read-only store has in place of commits

	edit  edit // reused
	batch batch
}

func (s *Store) newEdit() *edit {
	e := &s.editing.edit
	s.editing.batch.reset()
	clear(e.finishers)
	e.store, e.batch, e.scratch.chunk, e.finishers, e.waiter = s, &s.editing.batch, e.scratch.chunk[:0], e.finishers[:0], nil
	return e
}

func (s *Store) newPreview() *edit { return &edit{store: s, batch: new(batch), isPreview: true} }

func (e *edit) commit() error {
	s := e.store
	defer e.batch.reset()
	for _, finish := range e.finishers {
		if err := finish(); err != nil {
			return err
		}
	}
	switch {
	case len(e.batch.records) == 0:
	case s.options.ReadOnly:
		e.commitToOverlay()
	default:
		if err := s.commit(e.batch); err != nil {
			return err
		}
		s.nudge(s.log.Tail())
	}
	if e.waiter != nil {
		e.waiter.enlist()
	}
	return nil
}

func (e *edit) commitToOverlay() {
	s := e.store
	for i := range e.batch.records {
		r := &e.batch.records[i]
		v := Value{s.editing.overlay.arena.keep(r.Value), r.Kind == datalog.Put, r.Expires}
		s.editing.overlay.put(s.target(r.Namespace, r.Key), v)
		s.changes.of(r.Namespace).Add(1)
	}
}

// Annex returns the editor of the structure's other namespace.
func (e Editor) Annex() Editor { return Editor{e.edit, e.namespace ^ 1} }

// AtCommit has fn run after the commit's last operation, and not in a preview.
func (e Editor) AtCommit(fn func() error) {
	if !e.isPreview {
		e.finishers = append(e.finishers, fn)
	}
}

// Session returns a number that differs from one Open to the next.
func (e Editor) Session() int64 { return e.store.editing.session }

// Uptime returns the time since Open, on a clock that is never set.
func (e Editor) Uptime() time.Duration { return time.Since(e.store.editing.opened) }

// Reserved returns the highest number that was given to Reserve for the
// structure, so that a transaction can hand out numbers before it commits.
func (e Editor) Reserved() int64 { return e.store.editing.reserved[e.namespace&^1] }

// Reserve sets what Reserved returns, whatever becomes of the operation. Zero
// frees its memory.
func (e Editor) Reserve(n int64) {
	if n == 0 {
		delete(e.store.editing.reserved, e.namespace&^1)
	} else {
		e.store.editing.reserved[e.namespace&^1] = n
	}
}

// pending returns a value that the index does not know of yet.
func (e Editor) pending(t *target) (Value, bool) {
	v, ok := e.batch.lookup(t)
	if !ok && e.store.options.ReadOnly {
		return e.store.editing.overlay.lookup(t)
	}
	return v, ok
}

// Get returns a key's value. Its bytes are valid until the operation returns,
// and must not be changed.
func (e Editor) Get(key []byte) (Value, error) {
	v, stored, err := e.get(e.scratch.spare(), key)
	if stored {
		e.scratch.claim(v.Bytes)
	}
	return v, err
}

// Load is Get, but the bytes belong to the caller.
func (e Editor) Load(key []byte) (Value, error) {
	v, stored, err := e.get(nil, key)
	if !stored {
		v.Bytes = append([]byte(nil), v.Bytes...)
	}
	return v, err
}

func (e Editor) get(dst, key []byte) (v Value, stored bool, err error) {
	s := e.store
	t := target{namespace: e.namespace, hash: s.hash(e.namespace, key), key: key}
	if v, ok := e.pending(&t); ok {
		return v, false, nil
	}
	// As in Space.Load, the common case has a short way.
	switch at, ok := s.index.Load().First(t.namespace, t.hash); {
	case !ok:
	case at == 0:
		return Value{}, false, nil
	default:
		if v.Bytes, v.Expires, v.Present = s.log.AppendValue(dst, at, t.namespace, key); v.Present {
			return v, true, nil
		}
	}
	v, err = s.get(dst, &t, wholeRecord)
	return v, v.Present, err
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
	if v, ok := e.pending(t); ok {
		return Info{v.Present, len(v.Bytes), v.Expires}, nil
	}
	at, err := s.locate(t)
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
	r := e.store.newReader()
	err = r.retry(func() (err error) {
		head, err = r.Head(e.store.log, at)
		head.Key = e.scratch.keep(head.Key)
		return err
	})
	return head, err
}

// Scratch returns an empty slice in which to build a value for the next Put.
func (e Editor) Scratch() []byte {
	spare := e.scratch.spare()
	return spare[:0:min(cap(spare), arenaChunk/4)]
}

// Put gives a key a value, or none. A large value is not copied, and must stay as it is until the commit.
func (e Editor) Put(key []byte, v Value) {
	if len(v.Bytes) <= arenaChunk/4 {
		v.Bytes = e.batch.arena.keep(v.Bytes)
	}
	e.batch.put(e.store.target(e.namespace, key), v)
}

// Delete removes a key.
func (e Editor) Delete(key []byte) { e.batch.put(e.store.target(e.namespace, key), Value{}) }

// Clear removes every key.
func (e Editor) Clear() { e.batch.clear(e.namespace) }

// Name is the key of one of a structure's own records: a tag for its sort, and
// then a number as a signed varint.
type Name struct {
	Tag    byte
	Number int64
}

// KeyRoom is memory for a Name's key, which can stay on the stack.
type KeyRoom [1 + binary.MaxVarintLen64]byte

// Key returns the name's key.
func (n Name) Key(room *KeyRoom) []byte {
	room[0] = n.Tag
	return room[:1+binary.PutVarint(room[1:], n.Number)]
}

// ParseName undoes Key.
func ParseName(key []byte) (Name, bool) {
	if len(key) < 2 {
		return Name{}, false
	}
	number, width := binary.Varint(key[1:])
	return Name{key[0], number}, width == len(key)-1
}

// Broken returns the error for a record that contradicts the rest of its structure.
func (n Name) Broken() error {
	return fmt.Errorf("%w: its record %c%d is missing or wrong", errs.ErrCorrupt, n.Tag, n.Number)
}

// GetInts reads a record of signed varints. Fields beyond its end become zero.
func (e Editor) GetInts(name Name, fields ...*int64) (found bool, err error) {
	var room KeyRoom
	v, err := e.Get(name.Key(&room))
	for _, field := range fields {
		*field = 0
		if len(v.Bytes) > 0 {
			n, width := binary.Varint(v.Bytes)
			if width <= 0 {
				return false, name.Broken()
			}
			*field, v.Bytes = n, v.Bytes[width:]
		}
	}
	return v.Present, err
}

// PutInts writes a record of signed varints, without the zeros at its end.
func (e Editor) PutInts(name Name, fields ...*int64) {
	for len(fields) > 0 && *fields[len(fields)-1] == 0 {
		fields = fields[:len(fields)-1]
	}
	value := e.batch.arena.spare()
	for _, field := range fields {
		value = binary.AppendVarint(value, *field)
	}
	e.batch.arena.claim(value)
	var room KeyRoom
	e.batch.put(e.store.target(e.namespace, name.Key(&room)), Some(slices.Clip(value)))
}

// Remove is Delete for a Name.
func (e Editor) Remove(name Name) {
	var room KeyRoom
	e.Delete(name.Key(&room))
}
