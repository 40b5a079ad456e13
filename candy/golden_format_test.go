package candy_test

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"math/bits"
	"os"
	"path/filepath"
	"testing"

	"github.com/cespare/xxhash/v2"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// This file reads the golden store by docs/format.md alone, and shares no code
// with the engine. So it also holds that page to the bytes.

const (
	kindPut = 1 + iota
	kindTombstone
	kindClear
	kindManifest
	kindLost
)

var le = binary.LittleEndian

func crc(seed uint32, b []byte) uint32 {
	return crc32.Update(seed, crc32.MakeTable(crc32.Castagnoli), b)
}

type diskFile struct {
	identity          []byte
	ordinal, manifest uint32
	sealed            bool
	records           []diskRecord
}

type diskRecord struct {
	offset     uint32
	kind       byte
	more       bool
	namespace  uint64
	expiry     int64
	key, value []byte
}

// cursor consumes bytes from the front.
type cursor []byte

func (c *cursor) take(n uint64) []byte {
	b := (*c)[:n]
	*c = (*c)[n:]
	return b
}

func (c *cursor) uvarint() uint64 {
	n, width := binary.Uvarint(*c)
	*c = (*c)[width:]
	return n
}

func readDataFile(t *testing.T, path string) diskFile {
	b, err := os.ReadFile(path)
	require.NoError(t, err)
	f := diskFile{identity: b[12:28], ordinal: le.Uint32(b[28:]), manifest: le.Uint32(b[40:]), sealed: le.Uint32(b[44:]) == 1}
	salt, synced := le.Uint32(b[32:]), le.Uint32(b[36:])
	require.Equal(t, "CANDYLOG\x01\x00\x00\x00", string(b[:12]))
	require.Equal(t, fmt.Sprintf("candy-%010d.data", f.ordinal), filepath.Base(path))
	require.Equal(t, crc(0, b[:32]), salt)
	require.Equal(t, crc(salt, b[36:60]), le.Uint32(b[60:]))
	require.Equal(t, b[36:64], b[64:92])

	firstExpiry := int64(0)
	for rest := cursor(b[92:synced]); len(rest) > 0; {
		r := diskRecord{offset: synced - uint32(len(rest))}
		checksum, flags := le.Uint32(rest.take(4)), rest.take(1)[0]
		r.kind, r.more, r.namespace = flags&0x3f, flags&0x80 != 0, rest.uvarint()
		keySize, valueSize := rest.uvarint(), rest.uvarint()
		if flags&0x40 != 0 {
			if r.expiry = int64(le.Uint64(rest.take(8))); firstExpiry == 0 || r.expiry < firstExpiry {
				firstExpiry = r.expiry
			}
		}
		r.key, r.value = rest.take(keySize), rest.take(valueSize)
		require.Equal(t, crc(salt^r.offset, b[r.offset+4:int(synced)-len(rest)]), checksum)
		f.records = append(f.records, r)
	}
	require.Equal(t, firstExpiry, int64(le.Uint64(b[48:])))
	require.EqualValues(t, kindManifest, f.records[0].kind)
	return f
}

func readGolden(t *testing.T) (files []diskFile) {
	entries, err := os.ReadDir(goldenDir)
	require.NoError(t, err)
	for _, entry := range entries {
		files = append(files, readDataFile(t, filepath.Join(goldenDir, entry.Name())))
	}
	require.Greater(t, len(files), 1)
	return files
}

func TestTheGoldenStoreHasEveryFormOfRecord(t *testing.T) {
	seen := map[string]bool{}
	for _, f := range readGolden(t) {
		for i, r := range f.records {
			for form, is := range map[string]bool{
				"put":             r.kind == kindPut,
				"tombstone":       r.kind == kindTombstone && len(r.value) == 0,
				"moved tombstone": r.kind == kindTombstone && len(r.value) == 8,
				"clear":           r.kind == kindClear && len(r.value) == 0,
				"moved clear":     r.kind == kindClear && len(r.value) == 8,
				"first manifest":  r.kind == kindManifest && i == 0,
				"later manifest":  r.kind == kindManifest && i > 0,
				"lost":            r.kind == kindLost,
				"more":            r.more,
				"expiry":          r.expiry != 0,
				"long key":        len(r.key) >= 128,
				"long value":      len(r.value) >= 128,
				"long namespace":  r.namespace >= 128,
			} {
				seen[form] = seen[form] || is
			}
		}
	}
	for form, found := range seen {
		assert.True(t, found, form)
	}
}

func TestTheGoldenFilesAreChainedAsDocumented(t *testing.T) {
	files := readGolden(t)
	sealed, active := files[:len(files)-1], files[len(files)-1]
	var want, listed []uint32
	for _, f := range sealed {
		assert.True(t, f.sealed)
		assert.Equal(t, active.identity, f.identity)
		want = append(want, f.ordinal)
	}
	assert.False(t, active.sealed)
	for _, r := range active.records {
		for value, next := cursor(r.value), uint64(0); r.offset == active.manifest && len(value) > 0; {
			next += value.uvarint()
			for range value.uvarint() {
				listed, next = append(listed, uint32(next)), next+1
			}
		}
	}
	assert.Equal(t, want, listed)
}

func TestTheGoldenLostRecordsHaveTheDocumentedHash(t *testing.T) {
	var want, got []uint64
	files := readGolden(t)
	for _, lost := range []struct {
		namespace uint64
		key       string
	}{{0, "lost and set"}, {0, "lost and deleted"}, {8, "\xa4lost"}} {
		high, low := bits.Mul64(xxhash.Sum64String(lost.key)^le.Uint64(files[0].identity[8:])^lost.namespace*0x9e3779b97f4a7c15, 0xd6e8feb86659fd93)
		want = append(want, (high^low)>>24)
	}
	for _, f := range files {
		for _, r := range f.records {
			if r.kind == kindLost {
				got = append(got, le.Uint64(r.key)>>24)
			}
		}
	}
	assert.ElementsMatch(t, want, got)
}
