package simd

import (
	"math/rand/v2"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestMatchReportsEqualAndZeroLanes(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	values := []uint32{0, 1, 2, 1 << 31, 1<<31 | 2, 1<<32 - 1}
	for range 5000 {
		var lanes [Lanes]atomic.Uint32
		var want [2]uint32
		target := values[1+random.IntN(len(values)-1)]
		for i := range lanes {
			v := values[random.IntN(len(values))]
			lanes[i].Store(v)
			if v == target {
				want[0] |= 1 << i
			}
			if v == 0 {
				want[1] |= 1 << i
			}
		}
		equal, zero := Match(&lanes, target)
		require.Equal(t, want, [2]uint32{equal, zero})
		equal, zero = matchPortable(&lanes, target)
		require.Equal(t, want, [2]uint32{equal, zero})
	}
}

func TestChecksumIsCRC32CAtEveryLengthAndAlignment(t *testing.T) {
	require.Equal(t, uint32(0xe3069283), Checksum(0, []byte("123456789")))

	random := rand.NewChaCha8([32]byte{1})
	data := make([]byte, 700)
	_, _ = random.Read(data)
	for start := range 8 {
		for end := start; end <= len(data); end++ {
			seed := uint32(random.Uint64())
			require.Equal(t, checksumPortable(seed, data[start:end]), Checksum(seed, data[start:end]))
		}
	}
}
