// Workqueue counts the files, lines and bytes in a folder, by extension. Kill it
// at any moment and run it again: it goes on where it was, and finishes with each
// file counted once.
//
//	go run ./examples/workqueue [-store folder] [-workers n] [-delay d] [-v] [folder]
//
// The folder defaults to the source of the Go installation. Symbolic links inside
// it are not followed. Try -delay 5ms, which leaves time to kill it by hand.
//
// Once a count has finished, later runs only print it. To count afresh, delete
// the store.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/candystore/candystore/candy"
)

type config struct {
	folder  string
	store   string
	workers int
	delay   time.Duration
	verbose bool
}

func main() {
	log.SetFlags(0)
	log.SetPrefix("workqueue: ")
	cfg, err := parseFlags()
	if err != nil {
		log.Fatal(err)
	}
	// There is no signal handler, because there is nothing to save on the way out.
	if err := run(context.Background(), cfg, os.Stdout, log.Default()); err != nil {
		log.Fatal(err)
	}
}

func parseFlags() (config, error) {
	var cfg config
	flag.StringVar(&cfg.store, "store", "", "the store's `folder` (default: candy-workqueue in the user's cache folder)")
	flag.IntVar(&cfg.workers, "workers", 4, "how many jobs run at once")
	flag.DurationVar(&cfg.delay, "delay", 0, "a pause in each job, to leave time for a kill")
	flag.BoolVar(&cfg.verbose, "v", false, "name each job when it is done")
	flag.Usage = func() {
		fmt.Fprintln(os.Stderr, "usage: workqueue [flags] [folder to count (default: Go's own source)]")
		flag.PrintDefaults()
	}
	flag.Parse()
	if flag.NArg() > 1 {
		return cfg, errors.New("name one folder at most, after the flags")
	}
	if cfg.workers < 1 {
		return cfg, errors.New("-workers must be at least 1")
	}

	if cfg.folder = flag.Arg(0); cfg.folder == "" {
		goroot, err := exec.Command("go", "env", "GOROOT").Output()
		if err != nil {
			return cfg, fmt.Errorf("cannot find Go's source, so name a folder: %w", err)
		}
		cfg.folder = filepath.Join(strings.TrimSpace(string(goroot)), "src")
	}
	if cfg.store == "" {
		cache, err := os.UserCacheDir()
		if err != nil {
			return cfg, fmt.Errorf("cannot find the cache folder, so set -store: %w", err)
		}
		cfg.store = filepath.Join(cache, "candy-workqueue")
	}
	return cfg, nil
}

func run(ctx context.Context, cfg config, out io.Writer, progress *log.Logger) (err error) {
	if cfg.folder, err = resolveFolder(cfg.folder); err != nil {
		return err
	}
	if err := os.MkdirAll(cfg.store, 0o700); err != nil {
		return err
	}
	if cfg.store, err = resolveFolder(cfg.store); err != nil {
		return err
	}
	if cfg.store == cfg.folder {
		return fmt.Errorf("%s cannot be both the store and the folder to count", cfg.folder)
	}

	db, err := candy.Open(cfg.store, nil)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()

	p, err := openPipeline(db, cfg, progress)
	if err != nil {
		return err
	}
	progress.Printf("counting %s into %s", cfg.folder, cfg.store)
	if err := p.start(ctx); err != nil {
		return err
	}
	if err := p.drain(ctx); err != nil {
		return err
	}
	return p.report(ctx, out)
}

// resolveFolder returns a folder's absolute path without links, so that the
// many ways of naming one folder lead to one count.
func resolveFolder(path string) (string, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return "", err
	}
	info, err := os.Stat(path)
	if err != nil {
		return "", err
	}
	if !info.IsDir() {
		return "", fmt.Errorf("%s is not a folder", path)
	}
	return filepath.EvalSymlinks(path)
}
