package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"os"
	"os/exec"

	"github.com/candystore/candystore/bench/internal/dataset"
	"github.com/candystore/candystore/bench/internal/stores"
)

// Each trial has a process of its own, so that no store is charged for the
// garbage or the background work of another. The child is this program again,
// marked by childVariable. It reads a job and writes a trial, both as JSON.
const childVariable = "CANDY_BENCH_CHILD"

type job struct {
	Store string
	Dir   string
	Keys  int
	Seed  dataset.Seed
}

func isChild() bool { return os.Getenv(childVariable) != "" }

// spawnTrial runs a job in a child. It makes j.Dir, and removes it afterwards
// so that the kernel does not write its pages out during the next trial.
func spawnTrial(ctx context.Context, j job) (costs trial, err error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	input, err := json.Marshal(j)
	if err != nil {
		return nil, err
	}
	if err := os.Mkdir(j.Dir, 0o700); err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(j.Dir)) }()

	child := exec.CommandContext(ctx, self)
	child.Env = append(os.Environ(), childVariable+"=1")
	child.Stdin = bytes.NewReader(input)
	child.Stderr = os.Stderr
	output, err := child.Output()
	if err != nil {
		return nil, err
	}
	err = json.Unmarshal(output, &costs)
	return costs, err
}

// serveTrial is the child's side of spawnTrial.
func serveTrial(in io.Reader, out io.Writer) error {
	var j job
	if err := json.NewDecoder(in).Decode(&j); err != nil {
		return err
	}
	contender, err := stores.Named(j.Store)
	if err != nil {
		return err
	}
	store, err := contender.Open(j.Dir)
	if err != nil {
		return err
	}
	costs, err := runTrial(store, j.Keys, j.Seed)
	if err := errors.Join(err, store.Close()); err != nil {
		return err
	}
	return json.NewEncoder(out).Encode(costs)
}
