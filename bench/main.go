// Bench measures Candy, alone and beside other stores.
//
//	go run . [mode] [flags]
//
// README.md describes the modes, the flags and the methods.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/candystore/candystore/bench/internal/machine"
)

// A mode takes its measurements in the empty folder cfg.dir and returns a report.
type mode func(ctx context.Context, cfg config) (string, error)

func main() {
	var err error
	if isChild() {
		err = serve(os.Stdin, os.Stdout)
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
	fmt.Printf("%s\nFolder: %s\n%s", machine.Describe(), cfg.dir, report)
	return nil
}
