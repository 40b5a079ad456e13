package main

import (
	"log"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const nothingElse = "added: 0\nmodified: 0\nremoved: 0\nsets of duplicates: 0\n"

func newConfig(t *testing.T, files map[string]string) config {
	t.Helper()
	cfg := config{folder: t.TempDir(), store: t.TempDir()}
	writeFiles(t, cfg.folder, files)
	return cfg
}

func writeFiles(t *testing.T, folder string, files map[string]string) {
	t.Helper()
	for name, contents := range files {
		path := filepath.Join(folder, name)
		require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o700))
		require.NoError(t, os.WriteFile(path, []byte(contents), 0o600))
	}
}

func tryReport(t *testing.T, cfg config) (string, error) {
	var out strings.Builder
	err := run(t.Context(), cfg, &out, log.New(t.Output(), "", 0))
	return out.String(), err
}

func report(t *testing.T, cfg config) string {
	t.Helper()
	out, err := tryReport(t, cfg)
	require.NoError(t, err)
	return out
}

func TestSecondRunReportsChangesAndDuplicates(t *testing.T) {
	cfg := newConfig(t, map[string]string{
		"kept": "twin", "edited": "before", "touched": "same", "old/gone": "bye", "empty1": "", "empty2": "",
	})
	assert.Contains(t, report(t, cfg), "files: 6\nadded: 6\n")

	writeFiles(t, cfg.folder, map[string]string{"edited": "after!", "new/copy": "twin"})
	later := time.Now().Add(time.Hour)
	for _, name := range []string{"edited", "touched"} {
		require.NoError(t, os.Chtimes(filepath.Join(cfg.folder, name), later, later))
	}
	require.NoError(t, os.RemoveAll(filepath.Join(cfg.folder, "old")))

	assert.Equal(t, `files: 6
added: 1
  new/copy
modified: 1
  edited
removed: 1
  old/gone
sets of duplicates: 1
  copies of 4 bytes: 2
    kept
    new/copy
`, report(t, cfg))
	assert.Contains(t, report(t, cfg), "added: 0\nmodified: 0\nremoved: 0\n")
}

func TestFoldersShareAStoreWithoutMixing(t *testing.T) {
	first := newConfig(t, map[string]string{"a": "one", "b": "two"})
	second := newConfig(t, map[string]string{"a": "two"})
	second.store = first.store

	report(t, first)
	assert.Equal(t, "files: 1\nadded: 1\n  a\nmodified: 0\nremoved: 0\nsets of duplicates: 0\n", report(t, second))
	assert.Equal(t, "files: 2\n"+nothingElse, report(t, first))
}

func TestStoreInsideTheFolderIsNotIndexed(t *testing.T) {
	cfg := newConfig(t, map[string]string{"a": "one"})
	cfg.store = filepath.Join(cfg.folder, "cache", "store")

	report(t, cfg)
	assert.Equal(t, "files: 1\n"+nothingElse, report(t, cfg))
}

func TestOnlyALinkToTheFolderItselfIsFollowed(t *testing.T) {
	cfg := newConfig(t, map[string]string{"a": "one"})
	report(t, cfg)
	for name, target := range map[string]string{"loop": cfg.folder, "alias": "a", "dangling": "nowhere"} {
		if err := os.Symlink(target, filepath.Join(cfg.folder, name)); err != nil {
			t.Skip("cannot make symbolic links:", err)
		}
	}

	cfg.folder = filepath.Join(cfg.folder, "loop")
	assert.Equal(t, "files: 1\n"+nothingElse, report(t, cfg))
}

func TestUnreadableFilesAreReportedAndNotForgotten(t *testing.T) {
	cfg := newConfig(t, map[string]string{"locked/deep/a": "one", "secret": "two"})
	report(t, cfg)
	writeFiles(t, cfg.folder, map[string]string{"secret": "changed"})
	for _, name := range []string{"locked", "secret"} {
		path := filepath.Join(cfg.folder, name)
		require.NoError(t, os.Chmod(path, 0))
		t.Cleanup(func() { assert.NoError(t, os.Chmod(path, 0o700)) })
	}
	if _, err := os.ReadFile(filepath.Join(cfg.folder, "secret")); err == nil {
		t.Skip("permissions do not bind this user")
	}

	assert.Contains(t, report(t, cfg), "removed: 0\nunreadable: 2\n  locked\n  secret\n")
}

func TestLongListsAreCutAtTheLimit(t *testing.T) {
	cfg := newConfig(t, map[string]string{"a": "1", "b": "2", "c": "3"})
	cfg.limit = 1

	assert.Contains(t, report(t, cfg), "added: 3\n  a\n  ... and 2 more\n")
}

func TestWhatCannotBeIndexedIsRefused(t *testing.T) {
	cfg := newConfig(t, map[string]string{"a": "one"})

	_, err := tryReport(t, config{folder: filepath.Join(cfg.folder, "missing"), store: cfg.store})
	assert.ErrorIs(t, err, os.ErrNotExist)
	_, err = tryReport(t, config{folder: filepath.Join(cfg.folder, "a"), store: cfg.store})
	assert.ErrorContains(t, err, "is not a folder")
	_, err = tryReport(t, config{folder: cfg.folder, store: cfg.folder})
	assert.ErrorContains(t, err, "both the store and the folder")
}
