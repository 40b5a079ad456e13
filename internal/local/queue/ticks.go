package queue

import (
	"context"
	"errors"
	"hash/crc32"
	"slices"

	"github.com/candystore/candystore/internal/engine"
	"github.com/candystore/candystore/internal/engine/datalog"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/local/record"
)

// tickBuckets is how many records share the last ticks of a queue's schedules. Their names
// are fixed because Clear must find and keep them, without a scan of the items.
const tickBuckets = 64

// tick is the time at which a schedule last pushed, or else was first seen.
type tick struct {
	name string
	time int64
}

func bucketOf(name string) record.Name {
	return record.Name{Tag: ticksTag, Number: int64(crc32.ChecksumIEEE([]byte(name)) % tickBuckets)}
}

// parseTicks reads a bucket. Each tick is its time, the length of its name, and the name.
func parseTicks(value []byte) (ticks []tick, ok bool) {
	for len(value) > 0 {
		var time, length int64
		if value, ok = record.CutInts(value, &time, &length); !ok || length < 0 || length > int64(len(value)) {
			return nil, false
		}
		ticks, value = append(ticks, tick{string(value[:length]), time}), value[length:]
	}
	return ticks, true
}

// areTicks reports whether a record is a sound bucket.
func areTicks(bucket record.Name, value []byte) bool {
	ticks, _ := parseTicks(value)
	return len(ticks) > 0 && !slices.ContainsFunc(ticks, func(t tick) bool { return bucketOf(t.name) != bucket })
}

func (s *state) ticksIn(bucket record.Name) ([]tick, error) {
	value, _, err := bucket.Get(s.Editor)
	ticks, ok := parseTicks(value)
	if !ok {
		err = bucket.Broken()
	}
	return ticks, err
}

// findTick returns a schedule's bucket, and its index there or -1.
func (s *state) findTick(name string) ([]tick, int, error) {
	ticks, err := s.ticksIn(bucketOf(name))
	return ticks, slices.IndexFunc(ticks, func(t tick) bool { return t.name == name }), err
}

func (s *state) lastTick(name string) (time int64, found bool, err error) {
	ticks, i, err := s.findTick(name)
	if i < 0 {
		return 0, false, err
	}
	return ticks[i].time, true, err
}

func (s *state) setLastTick(name string, time int64) error {
	ticks, i, err := s.findTick(name)
	if err != nil {
		return err
	}
	if i < 0 {
		i, ticks = len(ticks), append(ticks, tick{name: name})
	}
	ticks[i].time = time
	var value []byte
	for _, t := range ticks {
		value = append(record.AppendInts(value, &t.time, new(int64(len(t.name)))), t.name...)
	}
	s.Require(datalog.JobVersion)
	bucketOf(name).Put(s.Editor, value)
	s.changed = true // A repair knows a queue without items by its state.
	return nil
}

func (q *queue) LastTick(ctx context.Context, name string, initial int64) (int64, error) {
	return performFunc(ctx, q, call{writes: true, need: untouched}, func(s *state) (int64, error) {
		if last, found, err := s.lastTick(name); found || err != nil {
			return last, err
		}
		return initial, s.setLastTick(name, initial)
	})
}

// loadAllTicks returns the buckets that are sound.
func loadAllTicks(e engine.Editor) (map[record.Name][]byte, error) {
	buckets := map[record.Name][]byte{}
	for n := range int64(tickBuckets) {
		bucket := record.Name{Tag: ticksTag, Number: n}
		value, _, err := bucket.Get(e)
		if err != nil && !errors.Is(err, errs.ErrCorrupt) {
			return nil, err
		}
		if err == nil && areTicks(bucket, value) {
			buckets[bucket] = slices.Clone(value)
		}
	}
	return buckets, nil
}
