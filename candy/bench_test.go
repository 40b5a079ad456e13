package candy_test

import (
	"encoding/binary"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/candy"
)

// These benchmarks are for profiling. The comparison with other stores is in bench/.

const benchKeys = 1 << 20

// benchKey makes the ith 16-byte key.
func benchKey(key *[16]byte, i int) []byte {
	binary.LittleEndian.PutUint64(key[:], uint64(i)*0x9e3779b97f4a7c15)
	return key[:]
}

// scattered visits 0..benchKeys-1 in an order that defeats the caches.
func scattered(i int) int { return int(uint32(i) * 2654435761 % benchKeys) }

func filled(b *testing.B) *candy.DB {
	db := open(b, b.TempDir(), nil)
	var key [16]byte
	for i := range benchKeys {
		if err := db.Set(benchKey(&key, i), key[:]); err != nil {
			b.Fatal(err)
		}
	}
	require.NoError(b, db.Checkpoint())
	return db
}

func BenchmarkInsert(b *testing.B) {
	db := open(b, b.TempDir(), nil)
	var key [16]byte
	for i := 0; b.Loop(); i++ {
		if err := db.Set(benchKey(&key, i), key[:]); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkUpdate(b *testing.B) {
	db := filled(b)
	var key [16]byte
	for i := 0; b.Loop(); i++ {
		if err := db.Set(benchKey(&key, scattered(i)), key[:]); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkHit(b *testing.B) {
	db := filled(b)
	var key, value [16]byte
	for i := 0; b.Loop(); i++ {
		if _, err := db.AppendGet(value[:0], benchKey(&key, scattered(i))); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkMiss(b *testing.B) {
	db := filled(b)
	var key, value [16]byte
	for i := 0; b.Loop(); i++ {
		if _, err := db.AppendGet(value[:0], benchKey(&key, benchKeys+i)); err == nil {
			b.Fatal("found a missing key")
		}
	}
}

func BenchmarkAll(b *testing.B) {
	db := filled(b)
	for b.Loop() {
		for _, err := range db.All() {
			if err != nil {
				b.Fatal(err)
			}
		}
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*benchKeys), "ns/key")
}
