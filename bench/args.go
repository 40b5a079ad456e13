package main

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/candystore/candystore/bench/internal/dataset"
	"github.com/candystore/candystore/bench/internal/stores"
)

const usage = "bench [scale|structures|recovery]"

// config is what the flags say.
type config struct {
	keys int
	runs int
	seed dataset.Seed
	dir  string

	contenders []stores.Contender // of the comparison

	parts       []part // of structures, as are the next two
	goqiteItems int
	backlog     int
}

func parseArgs(args []string) (mode, config, error) {
	var name string
	if len(args) > 0 && !strings.HasPrefix(args[0], "-") {
		name, args = args[0], args[1:]
	}

	flags := flag.NewFlagSet(usage, flag.ExitOnError)
	measure, cfg := compare, config{keys: 1_000_000, runs: 5, goqiteItems: 5000, backlog: 10_000_000}
	chosenStores, chosenParts := strings.Join(stores.Names(), ","), strings.Join(partNames(), ",")
	switch name {
	case "":
		flags.StringVar(&chosenStores, "stores", chosenStores, "the stores to run, separated by commas")
	case "scale":
		measure, cfg.keys = scale, 10_000_000
	case "structures":
		measure, cfg.runs = structures, 3
		flags.StringVar(&chosenParts, "parts", chosenParts, "the parts to run, separated by commas")
		flags.IntVar(&cfg.goqiteItems, "goqite", cfg.goqiteItems, "number of items for goqite")
		flags.IntVar(&cfg.backlog, "backlog", cfg.backlog, "number of items in the long queue")
	case "recovery":
		measure, cfg.keys, cfg.runs = recovery, 10_000_000, 3
	default:
		return nil, cfg, fmt.Errorf("no mode is called %q; usage: %s [flags]", name, usage)
	}
	flags.IntVar(&cfg.keys, "keys", cfg.keys, "number of keys or items")
	flags.IntVar(&cfg.runs, "runs", cfg.runs, "number of runs to take the median of")
	flags.Uint64Var((*uint64)(&cfg.seed), "seed", 1, "seed of the keys, the values and their order")
	flags.StringVar(&cfg.dir, "dir", os.TempDir(), "an existing folder on the disk to measure")
	err := flags.Parse(args)
	if err != nil {
		return nil, cfg, err
	}

	if flags.NArg() > 0 {
		return nil, cfg, fmt.Errorf("unexpected argument %q; usage: %s [flags]", flags.Arg(0), usage)
	}
	if least := min(cfg.keys, cfg.runs, cfg.goqiteItems, cfg.backlog); least < 1 {
		return nil, cfg, fmt.Errorf("sizes and -runs must be at least 1, not %d", least)
	}
	if cfg.contenders, err = choose("-stores", chosenStores, stores.Named); err != nil {
		return nil, cfg, err
	}
	cfg.parts, err = choose("-parts", chosenParts, partNamed)
	return measure, cfg, err
}

// choose looks up each name in a flag's list.
func choose[T any](flagName, list string, named func(string) (T, error)) (chosen []T, err error) {
	names := strings.Split(list, ",")
	for i, name := range names {
		if slices.Contains(names[:i], name) {
			return nil, fmt.Errorf("%s names %q twice", flagName, name)
		}
		item, err := named(name)
		if err != nil {
			return nil, err
		}
		chosen = append(chosen, item)
	}
	return chosen, nil
}
