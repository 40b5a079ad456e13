package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/candystore/candystore/internal/table"
	"github.com/candystore/candystore/internal/transfer"
)

func (a *app) copyCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "copy SRC DST",
		Short: "Copy a store to PostgreSQL, or from there",
		Long: `Copy all of a store, as it is at one moment, into an empty one, which is created if
need be. Each may be a folder or a postgres:// URL. A copy that does not finish
cannot be used, and the same command starts it again.`,
		Example:           "  candy copy shop postgres://localhost/shop",
		Args:              cobra.ExactArgs(2),
		ValidArgsFunction: operands(aFolder, aFolder),
		RunE:              func(cmd *cobra.Command, args []string) error { return a.copy(cmd.Context(), args[0], args[1]) },
	}
}

func (a *app) copy(ctx context.Context, from, to string) error {
	var done transfer.Progress
	counts := func() string {
		return fmt.Sprintf("%s, %s and %s", plural(done.Structures.Load(), "structure"), plural(done.Items.Load(), "item"), plural(done.Bytes.Load(), "byte"))
	}
	stop := a.progress(func() string { return "copied " + counts() })
	err := withStore(from, toRead, func(src *store) error {
		return withStore(to, toCreate, func(dst *store) error { return transfer.Copy(ctx, dst.DB, src.backend, &done) })
	})
	if stop(); err != nil {
		return err
	}
	return a.report(fmt.Sprintf("copied %s to %s: %s", from, to, counts()),
		fact{"structures", table.IntOf(done.Structures.Load())}, fact{"items", table.IntOf(done.Items.Load())}, fact{"bytes", table.IntOf(done.Bytes.Load())})
}
