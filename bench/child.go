package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime/pprof"
	"time"

	"github.com/candystore/candystore/bench/internal/dataset"
	"github.com/candystore/candystore/bench/internal/machine"
	"github.com/candystore/candystore/bench/internal/stores"
)

// Each measurement has a process of its own, so that none is charged for the
// garbage or the background work of another. The child is this program again,
// marked by childVariable. It reads a job and writes its result, both as JSON.
const childVariable = "CANDY_BENCH_CHILD"

// A job names the probe that a child is to take, and what to take it on.
type job struct {
	Probe      string
	Store      string // for the probes that can take several
	Options    stores.Options
	Goroutines int
	ValueSize  int
	Trace      int           // in traces
	Time       time.Duration // of each time-boxed measurement
	Profiles   string        // the folder for CPU profiles, if any
	Dir        string
	URL        string // of a PostgreSQL server
	Start      int64  // when several children are to begin, in Unix nanoseconds
	Keys       int
	Seed       dataset.Seed
	Crash      bool // the child dies of SIGKILL as soon as it has answered
}

func isChild() bool { return os.Getenv(childVariable) != "" }

// spawn runs a job in a child, on whatever j.Dir holds.
func spawn(ctx context.Context, j job) (result reading, err error) {
	self, err := os.Executable()
	if err != nil {
		return result, err
	}
	input, err := json.Marshal(j)
	if err != nil {
		return result, err
	}

	child := exec.CommandContext(ctx, self)
	child.Env = append(os.Environ(), childVariable+"=1")
	child.Stdin = bytes.NewReader(input)
	child.Stderr = os.Stderr
	output, err := child.Output()
	// A child that fails gives no answer, which tells it from one that crashed as told.
	if crashed := j.Crash && len(output) > 0; err != nil && !crashed {
		return result, err
	}
	err = json.Unmarshal(output, &result)
	return result, err
}

// spawnAfresh is spawn on an empty j.Dir.
func spawnAfresh(ctx context.Context, j job) (reading, error) {
	return inNewFolder(j.Dir, func() (reading, error) { return spawn(ctx, j) })
}

// spawnAndFlush is spawn for a folder that is used again. The flush keeps the
// kernel from writing its pages out during the next measurement.
func spawnAndFlush(ctx context.Context, j job) (reading, error) {
	r, err := spawn(ctx, j)
	if err != nil {
		return r, err
	}
	return r, machine.Flush(j.Dir)
}

// inNewFolder makes dir for fn, and removes it afterwards so that the kernel
// does not write its pages out during the next measurement.
func inNewFolder[Result any](dir string, fn func() (Result, error)) (result Result, err error) {
	if err := os.Mkdir(dir, 0o700); err != nil {
		return result, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	return fn()
}

// serve is the child's side of spawn.
func serve(in io.Reader, out io.Writer) error {
	var j job
	if err := json.NewDecoder(in).Decode(&j); err != nil {
		return err
	}
	result, err := runProfiled(j)
	if err != nil {
		return err
	}
	if err := json.NewEncoder(out).Encode(result); err != nil {
		return err
	}
	if j.Crash {
		return crash()
	}
	return nil
}

// runProfiled takes the job's probe, under the CPU profiler if it asks for that.
func runProfiled(j job) (r reading, err error) {
	if j.Profiles == "" {
		return runProbe(j)
	}
	if err := os.MkdirAll(j.Profiles, 0o750); err != nil {
		return r, err
	}
	name := regexp.MustCompile(`\W+`).ReplaceAllString(j.String(), "-")
	file, err := os.Create(filepath.Join(j.Profiles, name+".pprof"))
	if err != nil {
		return r, err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	if err := pprof.StartCPUProfile(file); err != nil {
		return r, err
	}
	defer pprof.StopCPUProfile()
	return runProbe(j)
}

// crash kills this process. Leaving that to the parent would give the store's
// background work time to catch up.
func crash() error {
	self, err := os.FindProcess(os.Getpid())
	if err != nil {
		return err
	}
	if err := self.Kill(); err != nil {
		return err
	}
	time.Sleep(time.Minute) // The signal may land after Kill returns.
	return errors.New("survived being killed")
}
