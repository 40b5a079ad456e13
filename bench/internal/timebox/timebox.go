// Package timebox repeats an operation on several goroutines for a set time.
package timebox

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"
)

// An Op does one goroutine's operation number n, counting from zero.
type Op func(n int) error

// A Result says how far the goroutines got.
type Result struct {
	Done  []int   // operations, by goroutine
	Nanos float64 // of wall time, per operation of them all
}

// Run gives each op a goroutine, which repeats it until the time is up, it
// fails, or it has been done most times. Each is done at least once.
func Run(box time.Duration, most int, ops ...Op) (Result, error) {
	var (
		over    paddedFlag
		running sync.WaitGroup
		begin   = make(chan struct{})
		done    = make([]int, len(ops))
		errs    = make([]error, len(ops))
	)
	for g, op := range ops {
		running.Go(func() {
			<-begin
			n, err := 1, op(0)
			for ; err == nil && n < most && !over.Load(); n++ {
				err = op(n)
			}
			done[g], errs[g] = n, err
		})
	}

	start := time.Now()
	defer time.AfterFunc(box, func() { over.Store(true) }).Stop()
	close(begin)
	running.Wait()
	elapsed := time.Since(start)

	total := 0
	for _, n := range done {
		total += n
	}
	return Result{done, float64(elapsed) / float64(total)}, errors.Join(errs...)
}

// A paddedFlag has its cache line to itself, so that reading it costs next to nothing.
type paddedFlag struct {
	_ [128]byte
	atomic.Bool
	_ [128]byte
}
