// Bench measures Candy.
//
//	go run . [flags]        compares it with other stores, side by side
//	go run . scale [flags]  measures its memory and iteration with many keys
//
// README.md describes the flags and the method.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"

	"github.com/candystore/candystore/bench/internal/dataset"
	"github.com/candystore/candystore/bench/internal/stores"
)

// config is what the flags say.
type config struct {
	keys       int
	runs       int
	seed       dataset.Seed
	dir        string
	contenders []stores.Contender
}

// A mode takes its measurements in the empty folder cfg.dir and returns a report.
type mode func(ctx context.Context, cfg config) (string, error)

func main() {
	var err error
	if isChild() {
		err = serveTrial(os.Stdin, os.Stdout)
	} else {
		err = run(os.Args[1:])
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(args []string) (err error) {
	measure, cfg, err := parseArgs(args)
	if err != nil {
		return err
	}

	// An interrupt must still remove the stores, which are large.
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	if cfg.dir, err = os.MkdirTemp(cfg.dir, "candy-bench-"); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(cfg.dir)) }()

	report, err := measure(ctx, cfg)
	if err != nil {
		return err
	}
	fmt.Printf("%s\nFolder: %s\n%s", describeMachine(), cfg.dir, report)
	return nil
}

func parseArgs(args []string) (mode, config, error) {
	flags := flag.NewFlagSet("bench [scale]", flag.ExitOnError)
	measure, cfg := compare, config{keys: 1_000_000}
	names := strings.Join(stores.Names(), ",")
	if len(args) > 0 && args[0] == "scale" {
		measure, cfg.keys, args = scale, 10_000_000, args[1:]
	} else {
		flags.StringVar(&names, "stores", names, "the stores to run, separated by commas")
	}
	flags.IntVar(&cfg.keys, "keys", cfg.keys, "number of keys")
	flags.IntVar(&cfg.runs, "runs", 5, "number of runs to take the median of")
	flags.Uint64Var((*uint64)(&cfg.seed), "seed", 1, "seed of the keys, the values and their order")
	flags.StringVar(&cfg.dir, "dir", os.TempDir(), "an existing folder on the disk to measure")
	if err := flags.Parse(args); err != nil {
		return nil, cfg, err
	}

	if flags.NArg() > 0 {
		return nil, cfg, fmt.Errorf("unexpected argument %q; usage: bench [scale] [flags]", flags.Arg(0))
	}
	if cfg.keys < 1 || cfg.runs < 1 {
		return nil, cfg, errors.New("-keys and -runs must be at least 1")
	}
	chosen := strings.Split(names, ",")
	for i, name := range chosen {
		if slices.Contains(chosen[:i], name) {
			return nil, cfg, fmt.Errorf("-stores names %q twice", name)
		}
		contender, err := stores.Named(name)
		if err != nil {
			return nil, cfg, err
		}
		cfg.contenders = append(cfg.contenders, contender)
	}
	return measure, cfg, nil
}
