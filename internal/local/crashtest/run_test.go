package crashtest

import (
	"bytes"
	"encoding/binary"
	"log/slog"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/engine"
	"github.com/candystore/candystore/internal/engine/vfs/simfs"
	"github.com/candystore/candystore/internal/local"
)

// syncInterval is the default CheckpointInterval, and the pause between syncs.
const syncInterval = 5100 * time.Millisecond

var storeDir, _ = filepath.Abs("/data/store")

// run is one store's life on a simulated disk, under a fake clock.
type run struct {
	workload
	t       *testing.T
	seed    uint64
	options engine.Options
	fs      *simfs.FS
	store   *store

	// The history starts at the last restart. Digests has one more element than commits.
	base, now *model
	commits   []commit

	// mu guards the rest, which background workers use through the hook.
	mu      sync.Mutex
	dice    *rand.Rand
	cutRate float64
	fail    func(simfs.Step) error
	digests []uint64
	synced  int // how many of the commits are promised to survive
	cuts    []cut
	checked int
}

// cut is what a power cut left, and the states that it may be in.
type cut struct {
	fs      *simfs.FS
	allowed []uint64
	step    simfs.Step
}

// Steps that are no calls of the file system. A write through a mapping has none.
var (
	returned     = simfs.Step{Op: "returned"}
	checkpointed = simfs.Step{Op: "checkpointed"}
)

func newRun(t *testing.T, seed uint64, cutRate float64) *run {
	r := &run{t: t, seed: seed, cutRate: cutRate, fs: simfs.New(), dice: rand.New(rand.NewPCG(seed, 1))}
	r.random = rand.New(rand.NewPCG(seed, 0))
	r.options = engine.Options{MaxFileSize: 64 << 10, CheckpointBytes: 16 << 10, SyncWrites: seed%4 == 3}
	if seed%4 == 1 {
		r.options.ResidentBytes = -1
	}
	r.startHistory(newModel())
	return r
}

func (r *run) startHistory(m *model) {
	m.restart()
	r.base, r.now, r.commits = m, m.clone(), nil
	r.digests, r.synced = []uint64{m.digest()}, 0
	r.deliveries = map[string]backend.Delivery{}
}

func (r *run) environment(fsys *simfs.FS) engine.Environment {
	var env engine.Environment
	env.FS = fsys
	binary.LittleEndian.PutUint64(env.Identity[8:], r.seed+1)
	return env
}

func (r *run) open(fsys *simfs.FS, dir string, options engine.Options) (*store, error) {
	s, err := local.Open(dir, options, r.environment(fsys))
	if err != nil {
		return nil, err
	}
	return attach(s)
}

func (r *run) onStep(step simfs.Step) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if step.Changes() && r.dice.Float64() < r.cutRate {
		r.cutLocked(step, 1)
	}
	if r.fail != nil {
		return r.fail(step)
	}
	return nil
}

// cutNow tries out several power cuts at this moment.
func (r *run) cutNow(step simfs.Step, times int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.cutLocked(step, times)
}

func (r *run) cutLocked(step simfs.Step, times int) {
	for range times {
		r.cuts = append(r.cuts, cut{r.fs.AfterPowerCut(r.dice), slices.Clone(r.digests[r.synced:]), step})
	}
}

// promise notes that every commit so far must survive.
func (r *run) promise() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.synced = len(r.digests) - 1
}

// start opens the store after a restart, which must find one of the allowed
// states, and goes on from that. Only an injected failure may be in its way.
func (r *run) start() {
	r.fs.OnStep(r.onStep)
	var got *model
	for failures := 0; got == nil; failures++ {
		s, err := r.open(r.fs, storeDir, r.options)
		if err == nil {
			if got, err = s.read(); err != nil {
				got = nil
				_ = s.Close() // The same failure may show here too.
			}
		}
		if r.store = s; r.fail == nil || failures > 5 {
			require.NoError(r.t, err, "seed %d", r.seed)
		}
	}
	synctest.Wait()
	r.mu.Lock()
	defer r.mu.Unlock()
	require.Contains(r.t, r.digests[r.synced:], got.digest(), "seed %d: the store is not an allowed prefix after a restart", r.seed)
	r.startHistory(got)
}

// commit makes the next change. The model goes first, since a cut may show it.
func (r *run) commit() error {
	c := r.next(r.now)
	c.model(r.now)
	r.mu.Lock()
	r.commits, r.digests = append(r.commits, c), append(r.digests, r.now.digest())
	r.mu.Unlock()

	err := c.store(r.store)
	if err == nil && r.options.SyncWrites {
		r.promise()
	}
	_ = r.onStep(returned)
	return err
}

// retract takes the last commit out of the history.
func (r *run) retract() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.commits, r.digests, r.now = r.commits[:len(r.commits)-1], r.digests[:len(r.digests)-1], r.base.clone()
	for _, c := range r.commits {
		c.model(r.now)
	}
}

// maintain does one of the things that change no data.
func (r *run) maintain() (err error) {
	switch r.random.IntN(5) {
	case 0:
		err = r.store.Compact(ctx)
	case 1:
		pause := time.Duration(r.random.IntN(12_000)) * time.Millisecond
		if time.Sleep(pause); pause > syncInterval && r.fail == nil {
			r.promise()
		}
	case 2:
		if err = r.store.Sync(); err == nil {
			r.promise()
		}
	default:
		if err = r.store.Checkpoint(); err == nil {
			r.promise()
		}
	}
	return err
}

// crash goes on with what a kill or a power cut leaves.
func (r *run) crash(kill bool) {
	old := r.fs
	old.OnStep(nil)
	r.mu.Lock()
	if r.fs = old.AfterKill(); !kill {
		r.fs = old.AfterPowerCut(r.dice)
	}
	r.mu.Unlock()
	_ = r.store.Close() // This is on the old disk.
	last := r.digests[len(r.digests)-1]
	if r.start(); kill {
		require.Equal(r.t, last, r.digests[0], "seed %d: a kill lost a write", r.seed)
	}
}

func (r *run) nextCut() (c cut, ok bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if ok = len(r.cuts) > 0; ok {
		c, r.cuts = r.cuts[0], r.cuts[1:]
	}
	return c, ok
}

// checkCuts opens what each cut left, with default options, and cuts again in the
// middle of that.
func (r *run) checkCuts() {
	synctest.Wait()
	for c, ok := r.nextCut(); ok; c, ok = r.nextCut() {
		wasFenced := isFenced(r.t, c.fs)
		c.fs.OnStep(func(step simfs.Step) error {
			r.mu.Lock()
			defer r.mu.Unlock()
			if step.Changes() && r.dice.IntN(40) == 0 {
				r.cuts = append(r.cuts, cut{c.fs.AfterPowerCut(r.dice), c.allowed, step})
			}
			return nil
		})
		var logged bytes.Buffer
		s, err := r.open(c.fs, storeDir, engine.Options{Logger: slog.New(slog.NewTextHandler(&logged, nil))})
		require.NoError(r.t, err, "seed %d, cut at %v", r.seed, c.step)
		c.fs.OnStep(nil)
		if c.step == checkpointed {
			require.Zero(r.t, s.Stats().ReplayedRecords, "seed %d: a power cut undid a checkpoint", r.seed)
		}
		got, err := s.read()
		if err == nil {
			err = s.checkSequence(got)
		}
		if r.checked++; err == nil && r.checked%8 == 0 {
			_, err = s.Verify(ctx)
		}
		require.NoError(r.t, err, "seed %d, cut at %v", r.seed, c.step)
		require.True(r.t, slices.Contains(c.allowed, got.digest()), "seed %d, cut at %v: the store is not an allowed prefix", r.seed, c.step)
		require.True(r.t, wasFenced || !slices.Contains(got.isReady[:], true) && len(got.maps[jobs]) == 0,
			"seed %d, cut at %v: a store of version 1 has more than it may", r.seed, c.step)
		require.NoError(r.t, s.Close())

		// A torn row may cost a rebuild. These causes would mean a missing sync.
		for _, cause := range []string{"newer than the header or the log", "data that the log does not have", "older than the header"} {
			if r.fail != nil && cause == "older than the header" {
				continue // A failed sync drops rows.
			}
			require.NotContains(r.t, logged.String(), cause, "seed %d, cut at %v", r.seed, c.step)
		}
	}
}
