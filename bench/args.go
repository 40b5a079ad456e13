package main

import (
	"cmp"
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/candystore/candystore/bench/internal/dataset"
	"github.com/candystore/candystore/bench/internal/machine"
)

var usage = "bench [" + strings.Join(modeNames()[1:], "|") + "]"

// config is what the flags say.
type config struct {
	keys     int
	runs     int
	seed     dataset.Seed
	dir      string
	profiles string
	stores   []string
	time     time.Duration

	chart    string // of the comparison
	resident int64  // of indexes, as is the next
	large    int

	parts       []string // of structures, as are the next three
	goqiteItems int
	riverJobs   int
	backlog     int
}

func parseArgs(args []string) (mode, config, error) {
	var name string
	if len(args) > 0 && !strings.HasPrefix(args[0], "-") {
		name, args = args[0], args[1:]
	}
	i := slices.Index(modeNames(), name)
	if i < 0 {
		return nil, config{}, fmt.Errorf("no mode is called %q; usage: %s [flags]", name, usage)
	}
	cmd := commands[i]
	if cmd.linux && machine.ErrUnavailable != nil {
		return nil, config{}, fmt.Errorf("%s: %w", name, machine.ErrUnavailable)
	}

	cfg := config{stores: cmd.stores, parts: partNames(), goqiteItems: 5000, riverJobs: 50_000, backlog: 10_000_000}
	flags := cmd.flags(&cfg)
	if err := flags.Parse(args); err != nil {
		return nil, cfg, err
	}
	if flags.NArg() > 0 {
		return nil, cfg, fmt.Errorf("unexpected argument %q; usage: %s [flags]", flags.Arg(0), usage)
	}
	if least := min(cfg.keys, cfg.runs, cfg.goqiteItems, cfg.riverJobs, cfg.backlog); least < 1 {
		return nil, cfg, fmt.Errorf("sizes and -runs must be at least 1, not %d", least)
	}
	if least := min(int64(cfg.large), cfg.resident); least < 0 {
		return nil, cfg, fmt.Errorf("-large and -resident must be at least 0, not %d", least)
	}
	if cmd.time > 0 && cfg.time <= 0 {
		return nil, cfg, fmt.Errorf("-time must be positive, not %v", cfg.time)
	}
	return cmd.measure, cfg, cmp.Or(
		checkChoice("store", cfg.stores, slices.Concat(cmd.stores, cmd.others)),
		checkChoice("part", cfg.parts, partNames()),
	)
}

// flags defines those that apply to the command.
func (c command) flags(cfg *config) *flag.FlagSet {
	flags := flag.NewFlagSet(usage, flag.ExitOnError)
	flags.IntVar(&cfg.keys, "keys", cmp.Or(c.keys, 1_000_000), "number of keys or items")
	flags.IntVar(&cfg.runs, "runs", cmp.Or(c.runs, 5), "number of runs to take the median of")
	flags.Uint64Var((*uint64)(&cfg.seed), "seed", 1, "seed of the keys, the values and their order")
	flags.StringVar(&cfg.dir, "dir", os.TempDir(), "an existing folder on the disk to measure")
	if c.stores != nil {
		flags.Var((*nameList)(&cfg.stores), "stores", "the stores to run, separated by commas")
	}
	if c.time > 0 {
		flags.DurationVar(&cfg.time, "time", c.time, "how long each measurement may take")
	}
	if c.name != "scale" { // It starts no child.
		flags.StringVar(&cfg.profiles, "cpuprofile", "", "a `folder` for a CPU profile of each measurement's last run")
	}
	switch c.name {
	case "":
		flags.StringVar(&cfg.chart, "chart", "", "a `file` to draw the results in, as SVG")
	case "indexes":
		flags.IntVar(&cfg.large, "large", 0, "also run Candy with this many `rows`")
		flags.Int64Var(&cfg.resident, "resident", 0, "Candy's ResidentBytes in `MiB`, in place of its default")
	case "structures":
		flags.Var((*nameList)(&cfg.parts), "parts", "the parts to run, separated by commas")
		flags.IntVar(&cfg.goqiteItems, "goqite", cfg.goqiteItems, "number of items for goqite")
		flags.IntVar(&cfg.riverJobs, "river", cfg.riverJobs, "most jobs for River, and for Work with SyncWrites")
		flags.IntVar(&cfg.backlog, "backlog", cfg.backlog, "number of items in the long queue")
	}
	return flags
}

// A nameList is a flag whose items are separated by commas.
type nameList []string

func (l *nameList) String() string { return strings.Join(*l, ",") }

func (l *nameList) Set(text string) error {
	*l = strings.Split(text, ",")
	return nil
}

func checkChoice(noun string, chosen, offered []string) error {
	for i, name := range chosen {
		if slices.Contains(chosen[:i], name) {
			return fmt.Errorf("-%ss names %q twice", noun, name)
		}
		if !slices.Contains(offered, name) {
			return fmt.Errorf("no %s is called %q in this mode; choose from %s", noun, name, strings.Join(offered, ", "))
		}
	}
	return nil
}
