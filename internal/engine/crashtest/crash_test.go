package crashtest

import (
	"flag"
	"io"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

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

// A kill leaves the next process changes that it can see, but that are not yet on
// the disk. The worst moment for that is just before a sync.
func TestAPowerCutSoonAfterAKillLosesNothingSynced(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		for i, kill := range killsBeforeEachSync(t) {
			r := newRun(t, uint64(4*i), 0)
			r.fs, r.digests = kill.fs, kill.allowed
			r.start()
			require.NoError(t, r.store.Sync())
			r.promise()
			r.cutNow(returned, 3)

			require.NoError(t, r.commit())
			r.fs.OnStep(func(step simfs.Step) error {
				if step == kill.step && isIndex(step) {
					r.cutNow(step, 15)
				}
				return nil
			})
			require.NoError(t, r.store.Checkpoint())
			r.promise()
			r.cutNow(checkpointed, 3)
			r.checkCuts()
			r.fs.OnStep(nil)
			require.NoError(t, r.store.Close())
		}
	})
}

func isIndex(step simfs.Step) bool { return strings.HasSuffix(step.Path, ".index") }

// killsBeforeEachSync takes a store through its creation, checkpoints and a rotation.
func killsBeforeEachSync(t *testing.T) (kills []cut) {
	r := newRun(t, 0, 0)
	r.fail = func(step simfs.Step) error {
		if strings.HasPrefix(step.Op, "sync") {
			kills = append(kills, cut{r.fs.AfterKill(), r.digests[max(len(r.digests)-2, 0):], step})
		}
		return nil
	}
	r.options.CheckpointBytes = -1
	r.start()
	for i := 0; r.store.Stats().DataFiles == 1; i++ {
		require.NoError(t, r.commit())
		if i == 2 || i == 9 {
			require.NoError(t, r.store.Checkpoint())
		}
	}
	r.fs.OnStep(nil)
	require.NoError(t, r.store.Close())
	return kills
}

func TestWritesAreSyncedUnasked(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRun(t, 0, 0)
		r.options.CheckpointBytes = -1
		r.start()
		for range 5 {
			require.NoError(t, r.commit())
		}
		time.Sleep(syncInterval)
		r.promise()
		r.cutNow(returned, 10)
		r.checkCuts()
		require.NoError(t, r.store.Close())
	})
}

func TestCloseSyncsEvenIfTheIndexCannotBeSaved(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRun(t, 0, 0)
		r.options.CheckpointBytes = -1
		r.start()
		for range 5 {
			require.NoError(t, r.commit())
		}
		r.fail = func(step simfs.Step) error {
			if isIndex(step) {
				return syscall.ENOSPC
			}
			return nil
		}
		require.ErrorIs(t, r.store.Close(), syscall.ENOSPC)
		r.promise()
		r.cutNow(returned, 10)
		r.checkCuts()
	})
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

	for i := range 60 {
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
		if r.store.WritesRefused() || i == 40 {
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
