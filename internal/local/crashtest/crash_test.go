package crashtest

import (
	"flag"
	"io"
	"syscall"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/internal/engine/vfs/simfs"
)

var (
	cuts      = flag.Int("cuts", 1000, "how many power cuts to check")
	workloads = flag.Uint64("workloads", 2, "how many workloads to fail at every step")
	firstSeed = flag.Uint64("seed", 0, "the seed of the first workload")
)

func TestAPowerCutLeavesAPrefixWithAllThatWasSynced(t *testing.T) {
	t.Parallel()
	checked := 0
	for seed := *firstSeed; checked < *cuts && !t.Failed(); seed++ {
		synctest.Test(t, func(t *testing.T) {
			r := newRun(t, seed, 0.1)
			r.usesVersion2 = true
			r.start()
			defer func() { _ = r.store.Close() }()
			for range 300 {
				switch dice := r.random.IntN(100); {
				case dice < 2:
					r.crash(dice == 0)
				case dice < 3:
					require.NoError(t, r.store.Close())
					r.promise()
					r.start()
				case dice < 10:
					require.NoError(t, r.maintain())
				default:
					require.NoError(t, r.commit())
				}
				r.checkCuts()
			}
			checked += r.checked
		})
	}
	t.Logf("%d cuts", checked)
}

// failuresOf returns the ways in which a step can fail.
func failuresOf(step simfs.Step) []error {
	switch step.Op {
	case returned.Op:
		return nil
	case "writeat":
		return []error{syscall.ENOSPC, syscall.EIO, io.ErrShortWrite}
	case "open", "create", "list", "lock":
		return []error{syscall.EMFILE}
	case "allocate", "rename", "makedir":
		return []error{syscall.ENOSPC}
	}
	return []error{syscall.EIO}
}

// runWithFailure makes the nth way to fail happen, and returns how many ways the
// workload came across.
func runWithFailure(t *testing.T, seed uint64, n int) (ways int) {
	r := newRun(t, seed, 0)
	r.usesVersion2 = true
	injected := false
	r.fail = func(step simfs.Step) error {
		failures := failuresOf(step)
		if ways += len(failures); injected || ways <= n {
			return nil
		}
		injected, r.cutRate = true, 0.01
		return failures[ways-1-n]
	}
	r.start()
	defer func() { _ = r.store.Close() }()
	reopen := func() {
		if r.store.Close() == nil {
			r.promise()
		}
		acknowledged := r.digests[max(len(r.digests)-2, 0):]
		r.start()
		require.Contains(t, acknowledged, r.digests[0], "seed %d, failure %d: a write is lost", seed, n)
	}

	for i := range 44 {
		var err error
		if i%8 == 7 {
			err = r.maintain()
		} else if err = r.commit(); err != nil && !r.store.WritesRefused() {
			r.retract()
			r.cutNow(returned, 4)
			got, readErr := r.store.read()
			require.NoError(t, readErr)
			got.leased = r.now.leased
			require.Equal(t, r.now.digest(), got.digest(), "seed %d, failure %d: a refused write left a trace: %v", seed, n, err)
		}
		synctest.Wait()
		require.True(t, err == nil || injected, "seed %d: %v", seed, err)
		if r.store.WritesRefused() || i == 30 {
			if err == nil { // Then the last commit was acknowledged too.
				r.digests = append(r.digests, r.digests[len(r.digests)-1])
			}
			reopen()
		}
		r.checkCuts()
	}

	r.fail = func(simfs.Step) error { return nil }
	require.NoError(t, r.store.Sync(), "seed %d, failure %d", seed, n)
	r.promise()
	r.cutNow(returned, 1)
	r.checkCuts()
	r.cutRate = 0
	return ways
}

func TestAFailureAtAnyStepLosesNothing(t *testing.T) {
	t.Parallel()
	failures := 0
	for seed := *firstSeed; seed < *firstSeed+*workloads; seed++ {
		for n, ways := 0, 1; n < ways && !t.Failed(); n++ {
			synctest.Test(t, func(t *testing.T) { ways = runWithFailure(t, seed, n) })
			failures++
		}
	}
	t.Logf("%d failures", failures)
}
