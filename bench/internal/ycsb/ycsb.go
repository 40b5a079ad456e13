// Package ycsb lays out the requests of the Yahoo! Cloud Serving Benchmark.
package ycsb

import (
	"math"
	"math/rand/v2"

	"github.com/candystore/candystore/bench/internal/dataset"
)

// Theta is the exponent of the Zipf law that keys are drawn by.
const Theta = 0.99

// A Workload is a mix of reads and updates.
type Workload struct {
	Name       string
	Updates    uint8 // in percent
	ReadsFirst bool  // an update reads its key before it writes it
}

// Workloads are in order of how much they write, so that the least possible
// background work is left from one to the next.
var Workloads = []Workload{{"C", 0, false}, {"B", 5, false}, {"F", 50, true}, {"A", 50, false}}

// A Request serves every workload, since Workload.Writes decides its kind.
type Request struct {
	Key        [dataset.Size]byte
	percentile uint8
}

// Writes reports whether a request is an update.
func (w Workload) Writes(r *Request) bool { return r.percentile < w.Updates }

// Trace draws requests for the first keys of a seed. A permutation scrambles
// the ranks, so that the popular keys lie together in no store.
func Trace(seed dataset.Seed, keys, length int) []Request {
	random := rand.New(rand.NewPCG(uint64(seed), 0))
	serials, law := random.Perm(keys), newZipfian(keys)
	trace := make([]Request, length)
	for i := range trace {
		serial := serials[law.rank(random.Float64())]
		trace[i] = Request{seed.Pair(serial, dataset.Inserted).Key, uint8(random.UintN(100))}
	}
	return trace
}

// zipfian is YCSB's approximation of the law. That of math/rand needs an
// exponent above 1.
type zipfian struct {
	ranks            int
	zeta, zeta2, eta float64
}

func newZipfian(ranks int) zipfian {
	z := zipfian{ranks: ranks, zeta2: 1 + math.Pow(2, -Theta)}
	for i := range ranks {
		z.zeta += math.Pow(float64(i+1), -Theta)
	}
	z.eta = (1 - math.Pow(2/float64(ranks), 1-Theta)) / (1 - z.zeta2/z.zeta)
	return z
}

// rank maps a uniform number in [0, 1) to a rank, of which 0 is the most popular.
func (z zipfian) rank(u float64) int {
	switch {
	case u*z.zeta < 1:
		return 0
	case u*z.zeta < z.zeta2:
		return 1
	}
	return min(int(float64(z.ranks)*math.Pow(z.eta*u-z.eta+1, 1/(1-Theta))), z.ranks-1)
}
