package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"os"
	"os/exec"
	"time"

	"github.com/candystore/candystore/bench/internal/dataset"
)

// Each measurement has a process of its own, so that none is charged for the
// garbage or the background work of another. The child is this program again,
// marked by childVariable. It reads a job and writes its result, both as JSON.
const childVariable = "CANDY_BENCH_CHILD"

// A job names either a store, to get its trial, or a probe, to get its reading.
type job struct {
	Store string
	Probe string
	Dir   string
	Keys  int
	Seed  dataset.Seed
	Crash bool // the child dies of SIGKILL as soon as it has answered
}

func isChild() bool { return os.Getenv(childVariable) != "" }

// spawn runs a job in a child, on whatever j.Dir holds.
func spawn[Result any](ctx context.Context, j job) (result Result, err error) {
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
func spawnAfresh[Result any](ctx context.Context, j job) (Result, error) {
	return inNewFolder(j.Dir, func() (Result, error) { return spawn[Result](ctx, j) })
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
	result, err := j.do()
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

func (j job) do() (result any, err error) {
	if j.Probe != "" {
		return runProbe(j)
	}
	return tryStore(j)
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
