package structure

import (
	"crypto/sha256"
	"encoding/binary"
	"slices"
	"strings"
	"unicode"

	"github.com/candystore/candystore/internal/postgres/session"
)

// A write holds a lock on its structure's name, and one on each of its subjects, such as a key. That on the name is
// shared, unless the write depends on all of the structure or changes the catalog. Reads take none.
//
// Processes of different releases must agree on the numbers of the locks, so those are part of the stored format.

// The server has room for some thousands of locks in all. So names share theirs, and a
// write with more subjects locks its structures whole instead.
const (
	nameLocks   = 1024
	maxSubjects = 64
)

// Hash returns the number of a subject. Sort keeps apart those of different sorts.
func Hash(sort, name string) int64 { return DigestOf([]byte(sort + ":" + name)).Subject() }

// nameHash is the same for names that differ only in case.
func nameHash(name string) int64 {
	return Hash("name", strings.Map(func(r rune) rune {
		lowest := r
		for other := unicode.SimpleFold(r); other != r; other = unicode.SimpleFold(other) {
			lowest = min(lowest, other)
		}
		return lowest
	}, name))
}

// Digest stands for a key in the primary key of a table, which could not hold a long one.
type Digest [sha256.Size]byte

// DigestOf returns a key's.
func DigestOf(key []byte) Digest { return sha256.Sum256(key) }

// Subject returns the key as the subject of a lock.
func (d Digest) Subject() int64 { return int64(binary.BigEndian.Uint64(d[:])) }

// Locks is what a write locks of one structure.
type Locks struct {
	Whole    bool
	Subjects []int64
}

// Add adds the locks of another write.
func (l *Locks) Add(other Locks) {
	if l.Whole = l.Whole || other.Whole || len(l.Subjects)+len(other.Subjects) > 4*maxSubjects; !l.Whole {
		l.Subjects = append(l.Subjects, other.Subjects...)
	}
}

// claim is the locks on one name.
type claim struct {
	Locks
	hash  int64  // of the name
	entry *Entry // that must be current, if any
}

const enter session.SQL = `select {s}.enter($1, $2, $3, $4)`

// lock queues the statement that a write starts with. It fails with ErrStale unless the entries are current once it
// has the locks. All take theirs in one order, names first, so no two wait for each other.
func (s *Store) lock(in *session.Session, claims ...claim) {
	var names, subjects, ids, versions []int64
	var whole []int64
	for _, c := range claims {
		name := s.salt ^ (c.hash & (nameLocks - 1))
		if names = append(names, name); c.Whole {
			whole = append(whole, name)
		} else {
			for _, subject := range c.Subjects {
				subjects = append(subjects, s.salt^c.hash^subject)
			}
		}
		if c.entry != nil && c.entry.version != 0 {
			ids, versions = append(ids, c.entry.ID), append(versions, c.entry.version)
		}
	}
	if subjects = sortedSet(subjects); len(subjects) > maxSubjects {
		subjects, whole = nil, names
	}
	whole = sortedSet(slices.Clone(whole))
	locks := append(sortedSet(names), subjects...)
	isExclusive := make([]bool, len(locks))
	for i, lock := range locks {
		_, isWhole := slices.BinarySearch(whole, lock)
		isExclusive[i] = isWhole || i >= len(locks)-len(subjects)
	}
	in.Exec(enter, locks, isExclusive, ids, versions)
}

func sortedSet(numbers []int64) []int64 {
	slices.Sort(numbers)
	return slices.Compact(numbers)
}
