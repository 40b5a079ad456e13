// Package dataset generates the benchmark's keys and values. Each is a pure
// function of a seed and a serial number, so that any of them can be made
// again at any time instead of being kept in memory.
package dataset

import "encoding/binary"

// Size is the length of every key and every value, in bytes.
const Size = 16

// A Pair is a key and its value. It holds no pointer, so a slice of pairs is
// one block of memory that the garbage collector never scans.
type Pair struct{ Key, Value [Size]byte }

// A Version tells apart the values that one key has over time.
type Version uint64

// The versions of a value.
const (
	Inserted Version = iota + 1
	Updated
)

// A Seed selects one endless sequence of pairs with distinct keys.
type Seed uint64

// Pair returns the pair with the given serial number. An inserted value is the key of the next serial number.
func (s Seed) Pair(serial int, version Version) Pair {
	if version == Inserted {
		return Pair{s.key(serial), s.key(serial + 1)}
	}
	p := Pair{Key: s.key(serial)}
	value := mix(binary.LittleEndian.Uint64(p.Key[:]) + uint64(version))
	binary.LittleEndian.PutUint64(p.Value[:8], value)
	binary.LittleEndian.PutUint64(p.Value[8:], mix(value))
	return p
}

// key's second half is the serial number, masked with a hash of the first half. All sixteen
// bytes look random, yet no two serial numbers share a key, and [Serial] can read the number back.
func (s Seed) key(serial int) (key [Size]byte) {
	random := mix(mix(uint64(s)) + uint64(serial))
	binary.LittleEndian.PutUint64(key[:8], random)
	binary.LittleEndian.PutUint64(key[8:], mix(random)^uint64(serial))
	return key
}

// Serial returns the serial number of a key made by [Seed.Pair].
func Serial(key []byte) int {
	random, masked := halves(key)
	return int(mix(random) ^ masked)
}

// A Tally sums up a collection of pairs in whatever order they come. Comparing
// two with == reveals a missing, repeated or altered pair, and adding to one
// costs no cache miss, as looking the pair up would.
type Tally struct {
	Pairs    int
	Checksum uint64
}

// Add counts one pair.
func (t *Tally) Add(key, value []byte) {
	t.Pairs++
	if len(key) != Size || len(value) != Size {
		t.Checksum++
		return
	}
	k0, k1 := halves(key)
	v0, v1 := halves(value)
	t.Checksum += mix(mix(mix(k0)^v0) + mix(mix(k1)^v1)*3)
}

func halves(b []byte) (first, second uint64) {
	return binary.LittleEndian.Uint64(b), binary.LittleEndian.Uint64(b[8:])
}

// mix is one step of the SplitMix64 generator, a bijection that spreads each
// input bit over the whole output.
func mix(x uint64) uint64 {
	x += 0x9e3779b97f4a7c15
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}
