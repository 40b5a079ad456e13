package main

import (
	"bytes"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/internal/storetest"
)

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"candy": main}) }

func TestScripts(t *testing.T) {
	if storetest.IsForeign() {
		t.Skip("the scripts start the command themselves, and cannot go through an emulator")
	}
	testscript.Run(t, testscript.Params{
		Dir:                 "testdata/script",
		RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			env.Setenv("GORACE", "atexit_sleep_ms=0") // Otherwise each command takes a second under -race.
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"hold": hold, "serve": serve, "damage": damageText},
	})
}

// hold DIR keeps a store open for the rest of the script, as another program would.
func hold(ts *testscript.TestScript, _ bool, args []string) {
	db, err := candy.Open(ts.MkAbs(args[0]), nil)
	ts.Check(err)
	ts.Defer(func() { ts.Check(db.Close()) })
}

// damage FILE TEXT flips a bit where a file has a text.
func damageText(ts *testscript.TestScript, _ bool, args []string) {
	data := []byte(ts.ReadFile(args[0]))
	at := bytes.Index(data, []byte(args[1]))
	if at < 0 {
		ts.Fatalf("%s does not have %s", args[0], strconv.Quote(args[1]))
	}
	data[at] ^= 1
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), data, 0o600))
}

// attempt runs the command within the test's process.
func attempt(stdin string, args ...string) (stdout, stderr string, exitCode int) {
	var out, errOut strings.Builder
	exitCode = (&app{stdin: strings.NewReader(stdin), stdout: &out, stderr: &errOut}).run(args)
	return out.String(), errOut.String(), exitCode
}

// succeed is attempt for a command that must not fail.
func succeed(t *testing.T, stdin string, args ...string) (stdout string) {
	t.Helper()
	stdout, stderr, exitCode := attempt(stdin, args...)
	require.Zero(t, exitCode, "candy %q: %s", args, stderr)
	return stdout
}

func TestMisuseAndFailureHaveDifferentExitCodes(t *testing.T) {
	for want, args := range map[int][]string{exitUsage: {"ls"}, exitFailed: {"ls", t.TempDir()}} {
		stdout, stderr, exitCode := attempt("", args...)
		require.Equal(t, want, exitCode)
		require.Empty(t, stdout)
		require.Equal(t, want == exitUsage, strings.Contains(stderr, "Usage: candy ls DIR"))
	}
}
