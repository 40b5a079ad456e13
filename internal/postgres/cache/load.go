package cache

import (
	"context"
	"math"
	"time"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/postgres/session"
	"github.com/candystore/candystore/internal/postgres/structure"
)

// load is a [backend.Load]. From its first Current on it has a row, which a write from any process deletes.
type load struct {
	*backend.Watch
	cache  cache
	digest structure.Digest
	number int64 // of its row, or zero
	hasRow bool  // as far as it knows
}

const (
	beginLoad = `insert into {s}.cache_loads values ($1, $2, ` + structure.NextNumber + `, {now}) returning number`
	ownRow    = ` from {s}.cache_loads` + byKey + ` and number = $3`

	maxEndTime = time.Second
)

func (c cache) BeginLoad(key string) backend.Load {
	return &load{Watch: c.loads.Begin(key), cache: c, digest: structure.DigestOf([]byte(key))}
}

func (l *load) Current(ctx context.Context) (v backend.Value, _ error) {
	c := l.cache
	if l.number != 0 || c.Writable() != nil {
		return structure.Get(ctx, c.Handle, getLive, []byte(l.Key))
	}
	var number int64
	err := c.Write(ctx, true, func(s *session.Session, e *structure.Entry) error {
		s.CommitLazily() // If the row is lost, the load is overtaken.
		c.Lock(s, e, structure.KeyLocks(l.digest))
		s.Query(session.IntInto(&number), beginLoad, e.ID, l.digest[:])
		s.Query(func(r *session.Row) {
			r.Int()
			v.Bytes, v.Expires = r.Bytes(), r.Int()
			v.Present = v.Bytes != nil
		}, getLive, e.ID, l.digest[:])
		return nil
	})
	if err == nil {
		l.number, l.hasRow = number, true
	}
	return v, c.Wrap(structure.AsNotWritten(err))
}

func (l *load) Set(ctx context.Context, value []byte, ttl time.Duration, bounds backend.Bounds) error {
	err := l.cache.set(ctx, backend.Entry{Key: []byte(l.Key), Value: value}, ttl, bounds, l)
	l.hasRow = l.hasRow && err != nil
	return err
}

// isStillWanted is asked under the key's lock.
func (l *load) isStillWanted(s *session.Session, e *structure.Entry) bool {
	if l.number != 0 {
		s.Query(func(r *session.Row) {
			if !r.Bool() {
				l.MarkOvertaken()
			}
		}, `select exists (select`+ownRow+`)`, e.ID, l.digest[:], l.number)
	}
	return s.Flush() == nil && !l.IsOvertaken()
}

// overtake ends the loads of a key. If one of them makes the write, it leaves those that began later.
func (c cache) overtake(s *session.Session, e *structure.Entry, key []byte, by *load) {
	var watch *backend.Watch
	upTo := int64(math.MaxInt64)
	if by != nil {
		watch, upTo = by.Watch, by.number
	}
	s.Exec(`delete from {s}.cache_loads`+byKey+` and number <= $3`, e.ID, new(structure.DigestOf(key))[:], upTo)
	s.AfterCommit(func() { c.loads.Overtake(key, watch) })
}

func (l *load) End() {
	if l.Watch.End(); !l.hasRow {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), maxEndTime)
	defer cancel()
	_ = l.cache.Write(ctx, false, func(s *session.Session, e *structure.Entry) error { // Otherwise a sweep finds the row.
		s.CommitLazily()
		l.cache.Lock(s, e, structure.Locks{})
		s.Exec(`delete`+ownRow, e.ID, l.digest[:], l.number)
		return nil
	})
}
