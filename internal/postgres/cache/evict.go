package cache

import (
	"context"
	"sync"
	"time"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/postgres/session"
	"github.com/candystore/candystore/internal/postgres/structure"
)

// uses is the hits of a bounded cache that the server has yet to hear of. A hit does not wait for a write.
type uses struct {
	mu        sync.Mutex
	isBounded bool
	digests   map[structure.Digest]struct{}
}

const (
	maxUses    = 4096 // Further hits are forgotten.
	maxUseWait = 5 * time.Second
)

func (c cache) noteUse(key []byte) {
	u := &c.uses
	u.mu.Lock()
	defer u.mu.Unlock()
	if !u.isBounded || len(u.digests) == maxUses {
		return
	}
	if u.digests == nil {
		u.digests = map[structure.Digest]struct{}{}
		time.AfterFunc(maxUseWait, func() { _ = c.outside().evict(c.Store().Context(), backend.Bounds{}, nil) }) // At worst the hits are forgotten.
	}
	u.digests[structure.DigestOf(key)] = struct{}{}
}

func (u *uses) take() (digests [][]byte) {
	u.mu.Lock()
	defer u.mu.Unlock()
	for digest := range u.digests {
		digests = append(digests, digest[:])
	}
	u.digests, u.isBounded = nil, true
	return digests
}

// Those who tidy a cache take turns, and pass over the entries that are being written.
var tidying = structure.Locks{Subjects: []int64{structure.Hash("cache", "tidying")}}

// maxTidied bounds one commit. It is in the statements too.
const maxTidied = 1000

// removal deletes the entries whose digests are in an array, and selects how many.
func removal(digests session.SQL) session.SQL {
	return `with gone as (delete from {s}.cache_entries using` + session.Each(`digest`, digests) + ` returning size),
		counted as (` + addToTotals + `-1, -count(*), -sum(size) from gone having count(*) > 0` + orAdd + `) select count(*) from gone`
}

const excess session.SQL = `select case when $2 > 0 then sum(entries) - $2 else 0 end as entries, case when $3 > 0 then sum(bytes) - $3 else 0 end as bytes` + totals

var (
	markUsed = `update {s}.cache_entries set used = ` + structure.NextNumber + ` from` + session.Each(`digest`,
		`array(select (select digest from {s}.cache_entries where structure = $1 and digest = hit for update skip locked) from unnest($2) hit)`)
	deleteExpired = removal(`array(select digest` + expired + ` order by expires limit 1000 for update skip locked)`)
	deleteOldest  = removal(`array(with excess as (` + excess + `)
		select digest from (select digest, row_number() over earlier as n, sum(size) over earlier - size as freed
			from (select digest, size from {s}.cache_entries where structure = $1 and used > 0 and digest <> $4 order by used
				limit (select least(greatest(entries, case when bytes > 0 then 16 + bytes / 1024 end, 0), 1000) from excess) for update skip locked) oldest
			window earlier as (rows unbounded preceding)) counted, excess
		where n <= entries or freed < bytes)`)
)

func (c cache) Trim(ctx context.Context, bounds backend.Bounds) error {
	if bounds == (backend.Bounds{}) || c.Store().Writable() != nil {
		return c.Wrap(c.Store().Err())
	}
	return c.Wrap(c.outside().evict(ctx, bounds, nil))
}

// makeRoom follows a Set, which has succeeded whatever happens here. The next one tries again.
func (c cache) makeRoom(ctx context.Context, bounds backend.Bounds, spared structure.Digest) {
	if err := c.evict(ctx, bounds, spared[:]); err != nil && ctx.Err() == nil && c.Store().Err() == nil {
		c.Logger().Warn("a cache is left beyond its bounds", "error", err)
	}
}

// evict removes the entries that have expired, and then those that were used longest ago.
func (c cache) evict(ctx context.Context, bounds backend.Bounds, spared []byte) error {
	for used := c.uses.take(); ; used = nil {
		var swept, evicted int64
		isBeyond := false
		err := c.Write(ctx, false, func(s *session.Session, e *structure.Entry) error {
			s.CommitLazily()
			if c.Lock(s, e, tidying); len(used) > 0 {
				s.Exec(markUsed, e.ID, used)
			}
			s.Query(session.IntInto(&swept), deleteExpired, e.ID)
			s.Query(session.IntInto(&evicted), deleteOldest, e.ID, bounds.Entries, bounds.Bytes, spared)
			s.Query(session.BoolInto(&isBeyond), `select entries > 0 or bytes > 0 from (`+excess+`) excess`, e.ID, bounds.Entries, bounds.Bytes)
			return nil
		})
		if err != nil {
			return structure.AsNotWritten(err)
		}
		if c.evictions.Add(evicted); swept < maxTidied && (!isBeyond || evicted == 0) {
			return nil
		}
	}
}
