package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/table"
)

func (a *app) verifyCommand() *cobra.Command {
	return &cobra.Command{
		Use:               "verify DIR",
		Short:             "Check every record, the index and every structure",
		Long:              "Check every record, the index and every structure. Any damage is listed, and makes\nthe command fail.",
		Example:           "  candy verify shop || candy repair shop shop-repaired",
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: operands(aFolder),
		RunE:              func(cmd *cobra.Command, args []string) error { return a.verify(cmd.Context(), args[0]) },
	}
}

func (a *app) verify(ctx context.Context, dir string) error {
	var found candy.Report
	stop := a.busy("verifying")
	err := withStore(dir, toRead, func(s *store) (err error) {
		found, err = s.Verify(ctx)
		return err
	})
	stop()
	if d, ok := errors.AsType[*backend.Damage](err); ok && len(found.Damage) == 0 { // It kept the store from opening.
		found.Damage = []candy.Damage{{File: d.File, Offset: d.Offset, Length: d.Length, Reason: d.Reason}}
		return errors.Join(a.reportDamage("checked "+dir+" until it failed to open", found), err)
	}
	if err != nil && len(found.Damage) == 0 {
		return err
	}
	return errors.Join(a.reportDamage("checked "+dir, found), err)
}

func (a *app) repairCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "repair DIR NEWDIR",
		Short: "Save all that can be read of a damaged store into a new one",
		Long: `Save all that can be read of a damaged store into a new one, and list what could not
be. DIR is not changed. Where damage hides which key a record had, an older value
of that key, or a deleted key, may come back.`,
		Example:           "  candy repair shop shop-repaired",
		Args:              cobra.ExactArgs(2),
		ValidArgsFunction: operands(aFolder, aFolder),
		RunE:              func(cmd *cobra.Command, args []string) error { return a.repair(cmd.Context(), args[0], args[1]) },
	}
}

func (a *app) repair(ctx context.Context, dir, newDir string) error {
	if err := backend.RequireFolder(dir); err != nil {
		return err
	}
	if exists, err := hasStore(dir); !exists {
		return cmp.Or(err, errNoStore(dir))
	}
	stop := a.busy("repairing")
	found, err := candy.Repair(ctx, dir, newDir)
	if stop(); err != nil {
		return err
	}
	return a.reportDamage(fmt.Sprintf("repaired %s into %s", dir, newDir), found)
}

// damage is candy.Damage with the names that --json gives it.
type damage struct {
	File   string `json:"file"`
	Offset int64  `json:"offset"`
	Length int64  `json:"length"`
	Reason string `json:"reason"`
}

func (a *app) reportDamage(done string, found candy.Report) error {
	places, rows := []damage{}, [][]table.Value{}
	for _, d := range found.Damage {
		places = append(places, damage(d))
		rows = append(rows, []table.Value{table.TextOf(d.File), table.IntOf(d.Offset), table.IntOf(d.Length), table.TextOf(d.Reason)})
	}
	encoded, err := json.Marshal(places)
	if err != nil {
		return err
	}
	verdict := "no damage"
	if len(places) > 0 {
		verdict = "damage in " + plural(len(places), "place")
	}
	if found.Records > 0 {
		verdict = plural(found.Records, "intact record") + ", " + verdict
	}
	err = a.report(done+": "+verdict,
		fact{"records", table.IntOf(found.Records)}, fact{"damage", table.JSONOf(string(encoded))})
	if err != nil || a.json || len(rows) == 0 {
		return err
	}
	return writeAll(a.rows("file", "offset", "length", "reason"), rows...)
}

func (a *app) compactCommand() *cobra.Command {
	return &cobra.Command{
		Use:               "compact DIR",
		Short:             "Reclaim the space of overwritten and deleted data",
		Example:           "  candy compact shop",
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: operands(aFolder),
		RunE:              func(cmd *cobra.Command, args []string) error { return a.compact(cmd.Context(), args[0]) },
	}
}

func (a *app) compact(ctx context.Context, dir string) error {
	var before, after int64
	stop := a.busy("compacting")
	err := withStore(dir, toChange, func(s *store) error {
		before = s.Stats().DataBytes
		err := s.Compact(ctx)
		after = s.Stats().DataBytes
		return err
	})
	if stop(); err != nil {
		return err
	}
	return a.report(fmt.Sprintf("compacted %s from %d to %d bytes of data", dir, before, after),
		fact{"data_bytes_before", table.IntOf(before)}, fact{"data_bytes", table.IntOf(after)})
}

func (a *app) backupCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "backup DIR NEWDIR",
		Short: "Copy the store into another folder",
		Long: `Copy the store into a folder that holds none, and check every record on the way.
The copy is a store: to restore it, back it up into a new folder in its turn. If a
program serves the store, that program writes the copy.`,
		Example:           "  candy backup shop shop-monday",
		Args:              cobra.ExactArgs(2),
		ValidArgsFunction: operands(aFolder, aFolder),
		RunE:              func(cmd *cobra.Command, args []string) error { return a.backup(cmd.Context(), args[0], args[1]) },
	}
}

func (a *app) backup(ctx context.Context, dir, newDir string) error {
	if err := backend.RequireFolder(newDir); err != nil {
		return fmt.Errorf("%w; to copy a store there, use 'candy copy'", err)
	}
	stop := a.busy("backing up")
	err := withStore(dir, toRead, func(s *store) error { return s.Backup(ctx, newDir) })
	if stop(); err != nil {
		return err
	}
	return a.report(fmt.Sprintf("backed up %s to %s", dir, newDir), fact{"backup", table.TextOf(newDir)})
}
