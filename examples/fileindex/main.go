// Fileindex keeps the size, time and SHA-256 digest of each file in a folder.
// Every run reports what changed since the last one, and which files are
// duplicates.
//
//	go run ./examples/fileindex [-store folder] [-limit n] [folder]
//
// The folder defaults to the source of the Go installation. Symbolic links
// inside it are not followed. A file whose size and time are unchanged is taken
// to be unchanged, and is not read again.
package main

import (
	"context"
	"crypto/sha256"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/repo"
)

type config struct {
	folder string
	store  string
	limit  int
}

func main() {
	log.SetFlags(0)
	log.SetPrefix("fileindex: ")
	cfg, err := parseFlags()
	if err != nil {
		log.Fatal(err)
	}
	if err := run(context.Background(), cfg, os.Stdout, log.Default()); err != nil {
		log.Fatal(err)
	}
}

func parseFlags() (config, error) {
	var cfg config
	flag.StringVar(&cfg.store, "store", "", "the store's `folder` (default: candy-fileindex in the user's cache folder)")
	flag.IntVar(&cfg.limit, "limit", 10, "the most items to show in each list; 0 shows all")
	flag.Usage = func() {
		fmt.Fprintln(os.Stderr, "usage: fileindex [flags] [folder to index (default: Go's own source)]")
		flag.PrintDefaults()
	}
	flag.Parse()
	if flag.NArg() > 1 {
		return cfg, errors.New("name one folder at most, after the flags")
	}
	if cfg.limit < 0 {
		return cfg, errors.New("-limit must not be negative")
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
		cfg.store = filepath.Join(cache, "candy-fileindex")
	}
	return cfg, nil
}

func run(ctx context.Context, cfg config, out io.Writer, progress *log.Logger) (err error) {
	root, err := resolveFolder(cfg.folder)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(cfg.store, 0o700); err != nil {
		return err
	}
	store, err := resolveFolder(cfg.store)
	if err != nil {
		return err
	}
	if store == root {
		return fmt.Errorf("%s cannot be both the store and the folder to index", root)
	}

	db, err := candy.Open(store, nil)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()

	// Each folder has a repo of its own. A path may be longer than a repo's
	// name may be, so its digest stands in for it.
	files, err := repo.Open[string, File](db, fmt.Sprintf("files-%x", sha256.Sum256([]byte(root))), nil)
	if err != nil {
		return err
	}

	progress.Printf("indexing %s into %s", root, store)
	found, err := refresh(ctx, files, root, store, progress)
	if err != nil {
		return err
	}
	duplicates, err := findDuplicates(ctx, files)
	if err != nil {
		return err
	}
	_, err = io.WriteString(out, formatReport(found, duplicates, cfg.limit))
	return err
}

// resolveFolder returns a folder's absolute path without links, so that the
// many ways of naming one folder lead to one index.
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
