// Candy looks inside a store, changes it, moves rows in and out of it, and looks
// after its files. Run "candy help", or read docs/command.md.
package main

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"runtime/debug"

	"github.com/spf13/cobra"
)

func main() {
	a := &app{stdin: os.Stdin, stdout: os.Stdout, stderr: os.Stderr}
	os.Exit(a.run(os.Args[1:]))
}

// app is what every command shares.
type app struct {
	stdin          io.Reader
	stdout, stderr io.Writer
	json, csv      bool
	args           []string
}

// The exit codes of failure.
const (
	exitFailed = 1
	exitUsage  = 2
)

func (a *app) run(args []string) (exitCode int) {
	root := a.rootCommand()
	a.args = args
	root.SetArgs(args)
	started := false
	root.PersistentPreRun = func(*cobra.Command, []string) { started = true }
	cmd, err := root.ExecuteC()
	if err == nil {
		return 0
	}
	if a.complain(err); started {
		return exitFailed
	}
	a.warn(fmt.Sprintf("Usage: %s\nRun '%s --help' for more.", cmd.UseLine(), cmd.CommandPath()))
	return exitUsage
}

func (a *app) rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "candy COMMAND DIR",
		Short: "Look inside a Candy store, change it, and look after it",
		Long: `Look inside a Candy store, change it, and look after it.

DIR is the store's folder, or a postgres:// URL. Commands that only read never create
or change a store. All but repair work beside a running program that serves its store.`,
		Example: `  candy import shop sweets sweets.csv --key name
  candy sql shop "SELECT name FROM sweets WHERE stock < 5"
  candy backup shop shop-monday`,
		Version:               version(),
		SilenceErrors:         true,
		SilenceUsage:          true,
		DisableFlagsInUseLine: true,
	}
	root.SetIn(a.stdin)
	root.SetOut(a.stdout)
	root.SetErr(a.stderr)
	root.PersistentFlags().BoolVar(&a.json, "json", false, "print JSON Lines, for scripts")
	addGroup(root, "Reading and writing:", a.lsCommand(), a.schemaCommand(), a.getCommand(), a.setCommand(), a.delCommand(),
		a.sqlCommand(), a.queueCommand(), a.uiCommand())
	addGroup(root, "Files:", a.importCommand(), a.exportCommand())
	addGroup(root, "Upkeep:", a.statsCommand(), a.verifyCommand(), a.repairCommand(), a.compactCommand(), a.backupCommand(), a.copyCommand())
	return root
}

func addGroup(root *cobra.Command, title string, commands ...*cobra.Command) {
	root.AddGroup(&cobra.Group{ID: title, Title: title})
	for _, cmd := range commands {
		cmd.GroupID = title
		root.AddCommand(cmd)
	}
}

// version is the module's, which Go makes of the commit if there is no tag.
func version() string {
	info, ok := debug.ReadBuildInfo()
	if !ok {
		return "(unknown)"
	}
	return fmt.Sprintf("%s, built with %s", cmp.Or(info.Main.Version, "(devel)"), info.GoVersion)
}
