package candy

import (
	"context"
	"iter"

	"github.com/candystore/candystore/internal/backend"
)

// Entry is a key of the raw key space and its value.
type Entry struct{ Key, Value []byte }

// Get returns a key's value, or [ErrNotFound]. An empty value is not nil.
func (db *DB) Get(key []byte) ([]byte, error) {
	value, err := db.AppendGet([]byte{}, key)
	if err != nil {
		return nil, err
	}
	return value, nil
}

// AppendGet appends a key's value to dst, and allocates nothing if dst has room.
// With an error, [ErrNotFound] included, it returns dst as it was.
func (db *DB) AppendGet(dst, key []byte) ([]byte, error) {
	return db.raw().load(dst, key)
}

// Has reports whether a key exists.
func (db *DB) Has(key []byte) (bool, error) {
	if !db.raw().isEmbedded() {
		return db.store().Raw().Has(context.Background(), clone(key))
	}
	return db.embedded.Has(key)
}

// Set gives a key a value. Either may be empty.
func (db *DB) Set(key, value []byte) error { return db.raw().set(key, value) }

// Delete removes a key. A missing key is no error.
func (db *DB) Delete(key []byte) error { return db.raw().delete(key) }

// Take removes a key and returns its value, or gives [ErrNotFound].
func (db *DB) Take(key []byte) ([]byte, error) { return db.replace(key, backend.Value{}) }

// Replace gives an existing key a value and returns the old one, or gives [ErrNotFound].
func (db *DB) Replace(key, value []byte) ([]byte, error) { return db.replace(key, backend.Some(value)) }

func (db *DB) replace(key []byte, next backend.Value) ([]byte, error) {
	old, loaded, err := db.exchange(key, next, func(present bool) bool { return present })
	if err == nil && !loaded {
		return nil, db.store().Raw().NotFound()
	}
	return old, err
}

// Swap gives a key a value and returns the old one. Loaded reports whether there was one.
func (db *DB) Swap(key, value []byte) (old []byte, loaded bool, err error) {
	return db.exchange(key, backend.Some(value), func(bool) bool { return true })
}

// GetOrSet returns a key's value if it has one, and otherwise sets it. Loaded
// reports which.
func (db *DB) GetOrSet(key, value []byte) (actual []byte, loaded bool, err error) {
	actual, loaded, err = db.exchange(key, backend.Some(value), func(present bool) bool { return !present })
	if err == nil && !loaded {
		actual = clone(value)
	}
	return actual, loaded, err
}

// exchange returns what a key holds, and atomically replaces it if wanted says so.
func (db *DB) exchange(key []byte, next backend.Value, wanted func(present bool) bool) ([]byte, bool, error) {
	raw, buffer := db.store().Raw(), []byte{}
	var old backend.Value
	err := backend.Modify(context.Background(), db.store(), raw, &buffer, key, func(current backend.Value) (backend.Value, bool, error) {
		old = current
		return next, wanted(old.Present), raw.Wrap(backend.CheckSizes(key, next.Bytes))
	})
	if err != nil {
		return nil, false, err
	}
	return old.Bytes, old.Present, nil
}

// CompareAndSwap gives a key a value if it exists and holds old. A nil old stands
// for the empty value, not for a missing key.
func (db *DB) CompareAndSwap(key, old, value []byte) (swapped bool, err error) {
	if !db.raw().isEmbedded() {
		return db.store().Raw().CompareAndSwap(context.Background(), clone(key), backend.Some(clone(old)), backend.Some(clone(value)))
	}
	return db.embedded.CompareAndSwap(context.Background(), key, backend.Some(old), backend.Some(value))
}

// Len returns the number of keys in the raw key space, in constant time.
func (db *DB) Len() (int, error) { return db.store().Raw().Len(context.Background()) }

// Clear atomically empties the raw key space. Named structures keep their data.
func (db *DB) Clear() error { return db.store().Raw().Clear(context.Background()) }

// All yields the entries of the raw key space, in no particular order. You may write
// while you iterate: each entry that you do not delete is seen exactly once, and new
// ones may or may not be. A damaged one is yielded as an error, and the loop may go on.
// This is no snapshot: each entry has the value that it has at its turn.
func (db *DB) All() iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		var copies entryCopier
		db.store().Raw().All(context.Background())(func(stored backend.Entry, err error) bool {
			var entry Entry
			if err == nil {
				entry.Key, entry.Value = copies.of(stored.Key, stored.Value)
			}
			return yield(entry, err)
		})
	}
}

// Scan returns a page of about n entries of the raw key space, and the cursor of
// the next page. The first cursor is 0, and next is 0 again at the end. A cursor
// stays good across restarts. Like All, a page is no snapshot.
//
// If some entries of the page are damaged, Scan returns the others and a next
// cursor that lies past them all, along with the error.
func (db *DB) Scan(cursor uint64, n int) (page []Entry, next uint64, err error) {
	var copies entryCopier
	next, err = db.store().Raw().Scan(context.Background(), cursor, n, func(stored backend.Entry) error {
		key, value := copies.of(stored.Key, stored.Value)
		page = append(page, Entry{key, value})
		return nil
	})
	return page, next, err
}

// entryCopier lets small entries share an allocation, which an entry that is kept then keeps whole.
type entryCopier struct{ free []byte }

const sharedAllocation = 512

func (c *entryCopier) of(key, value []byte) (keyCopy, valueCopy []byte) {
	size := len(key) + len(value)
	if size > len(c.free) || c.free == nil {
		c.free = make([]byte, max(size, sharedAllocation/(size+1)*size))
	}
	both := c.free[:size:size]
	c.free = c.free[size:]
	split := copy(both, key)
	copy(both[split:], value)
	return both[:split:split], both[split:]
}

func clone(b []byte) []byte { return append([]byte{}, b...) }
