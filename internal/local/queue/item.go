package queue

import (
	"fmt"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/engine"
	"github.com/candystore/candystore/internal/engine/datalog"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/local/record"
)

// The places of an item.
const (
	ready = iota
	delayed
	leased
)

// The flags of an item.
const (
	held      = 1 << iota // the latest delivery may still be acknowledged
	lastTried             // it dies if the latest delivery fails
)

type item struct {
	id       int64
	place    int64
	at       int64 // its position, its time, or the end of its lease
	attempts int64
	flags    int64
	since    int64 // when a ready item became so, in Unix milliseconds; zero if the queue's timeline says
	stored   bool  // it has a record
	backend.Details
}

// parse reads an item's record, and reports whether it is well formed.
func (it *item) parse(value []byte) bool {
	value, ok := record.CutInts(value, &it.at, &it.attempts, &it.place, &it.flags, &it.since)
	if len(value) == 0 {
		return ok
	}
	var keyLen int64
	value, ok = record.CutInts(value, &it.Priority, &it.FailedAt, &keyLen)
	if !ok || keyLen < 0 || keyLen > int64(len(value)) || max(it.Priority, -it.Priority) > backend.MaxPriority {
		return false
	}
	it.Key, it.LastError = string(value[:keyLen]), string(value[keyLen:])
	return true
}

func (s *state) putItem(it *item) {
	if it.stored = true; it.Details == (backend.Details{}) {
		itemOf(it.id).PutInts(s.Editor, &it.at, &it.attempts, &it.place, &it.flags, &it.since)
		return
	}
	if it.Key != "" || it.Priority != 0 { // An error alone is safe to lose.
		s.Require(datalog.JobVersion)
	}
	keyLen := int64(len(it.Key))
	value := record.AppendInts(s.Scratch(), &it.at, &it.attempts, &it.place, &it.flags, &it.since, &it.Priority, &it.FailedAt, &keyLen)
	itemOf(it.id).Put(s.Editor, append(append(value, it.Key...), it.LastError...))
}

// noteError records why an attempt has failed, unless text is empty. The caller stores the item.
func (s *state) noteError(it *item, text string) {
	if text != "" {
		it.LastError, it.FailedAt = text, s.Now().UnixNano()
	}
}

func itemOf(id int64) record.Name { return record.Name{Tag: itemTag, Number: id} }

func slotOf(position int64) record.Name { return record.Name{Tag: slotTag, Number: position} }

func payloadOf(id int64) record.Name { return record.Name{Tag: payloadTag, Number: id} }

// find returns an item, whose id is zero if the queue does not have it.
func (s *state) find(id int64) (it item, err error) {
	value, found, err := itemOf(id).Get(s.Editor)
	if it.stored = found; !it.parse(value) {
		return item{}, itemOf(id).Broken()
	}
	if err == nil && !found {
		var info engine.Info
		info, err = payloadOf(id).Stat(s.Editor)
		found, it.at = info.Present, id
	}
	if found {
		it.id = id
	}
	return it, err
}

// expect is find for an item that another record says is there.
func (s *state) expect(id int64) (item, error) {
	it, err := s.find(id)
	if err == nil && it.id == 0 {
		err = itemOf(id).Broken()
	}
	return it, err
}

// itemAt returns the item at a position of a chain.
func (s *state) itemAt(position int64) (item, error) {
	if s.slots == 0 {
		return item{id: position, at: position}, nil
	}
	var id int64
	slotOf(position).PrefetchNext(s.Editor)
	if found, err := slotOf(position).GetInts(s.Editor, &id); !found {
		return item{id: position, at: position}, err
	}
	var room record.KeyRoom // With priorities IDs come in any order, so PrefetchNext may have missed these.
	s.Prefetch([]uint64{s.Hash(itemOf(id).Key(&room)), s.Hash(payloadOf(id).Key(&room))})
	return s.expect(id)
}

// has reports whether a chain has a position.
func (s *state) has(position int64) (bool, error) {
	it, err := s.itemAt(position)
	if err == nil && !it.stored {
		it, err = s.find(position)
	}
	return it.id != 0 && it.place == ready && it.at == position, err
}

// payload appends an item's payload to dst.
func (s *state) payload(dst []byte, id int64) ([]byte, error) {
	var key record.KeyRoom
	payloadOf(id).PrefetchNext(s.Editor)
	payload, found, err := s.AppendGet(dst, payloadOf(id).Key(&key))
	if err == nil && !found {
		err = payloadOf(id).Broken()
	}
	return payload, err
}

func (s *state) putPayload(id int64, payload []byte) {
	payloadOf(id).PrefetchNext(s.Editor)
	payloadOf(id).Put(s.Editor, payload)
}

// keyRoom is memory for the name of most key records, which can stay on the stack.
type keyRoom [64]byte

func keyName(room *keyRoom, key string) []byte { return append(append(room[:0], keyTag), key...) }

// holderOf returns the ID of the item that holds a key, or zero.
func (s *state) holderOf(key string) (id int64, err error) {
	if key == "" || s.isDead {
		return 0, nil
	}
	var room keyRoom
	value, _, err := s.Get(keyName(&room, key))
	if !record.ParseInts(value, &id) {
		return 0, fmt.Errorf("%w: its record of the key %q is wrong", errs.ErrCorrupt, key)
	}
	return id, err
}

func (s *state) holdsKey(it *item) bool { return it.Key != "" && !s.isDead }

// prefetchKey is a hint that an item's key will soon be freed.
func (s *state) prefetchKey(it *item) {
	if s.holdsKey(it) {
		var room keyRoom
		s.Prefetch([]uint64{s.Hash(keyName(&room, it.Key))})
	}
}

func (s *state) holdKey(it *item) {
	if s.holdsKey(it) {
		var room keyRoom
		s.Put(keyName(&room, it.Key), record.AppendInts(s.Scratch(), &it.id))
	}
}

func (s *state) freeKey(it *item) {
	if s.holdsKey(it) {
		var room keyRoom
		s.Delete(keyName(&room, it.Key))
	}
}
