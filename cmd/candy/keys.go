package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/cmd/candy/internal/dump"
	"github.com/candystore/candystore/cmd/candy/internal/load"
	"github.com/candystore/candystore/cmd/candy/internal/output"
	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/table"
)

func (a *app) getCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "get DIR [TABLE] KEY",
		Short: "Print one row, or one raw value",
		Long: `Print the row that has a key, in a table, a list or a cache. Without TABLE, print a
value of the raw key space: byte for byte, unless it goes to a terminal.`,
		Example: `  candy get shop sweets fudge
  candy get shop logo > logo.png`,
		Args:              cobra.RangeArgs(2, 3),
		ValidArgsFunction: operands(aFolder, aStructure),
		RunE:              func(cmd *cobra.Command, args []string) error { return a.withKey(cmd.Context(), args, toRead, a.get) },
	}
}

func (a *app) setCommand() *cobra.Command {
	var ttl time.Duration
	cmd := &cobra.Command{
		Use:   "set DIR [TABLE] KEY VALUE",
		Short: "Write one row, or one raw value",
		Long: `Add or replace a whole row of a table. VALUE is a JSON object of its columns, or
the value itself if the table has only _key and _value. Without TABLE, set a key
of the raw key space, and create the store if need be.

TABLE may also be a list, in which a new key goes last, or a cache. A cache's bounds
are its program's, which applies them at its next write.

A VALUE of - is read from standard input. Put -- before arguments that start with a dash.`,
		Example: `  candy set shop sweets fudge '{"price": 2.5, "stock": 12}'
  candy set shop logo - < logo.png`,
		Args:              cobra.RangeArgs(3, 4),
		ValidArgsFunction: operands(aFolder, aStructure),
		RunE: func(cmd *cobra.Command, args []string) error {
			return a.set(cmd.Context(), args[:len(args)-1], args[len(args)-1], ttl)
		},
	}
	cmd.Flags().DurationVar(&ttl, "ttl", 0, "how long a cache's entry lives, such as 90s or 12h; by default for ever")
	return cmd
}

func (a *app) delCommand() *cobra.Command {
	return &cobra.Command{
		Use:               "del DIR [TABLE] KEY",
		Short:             "Delete one row, or one raw key",
		Long:              "Delete the row that has a key, in a table, a list or a cache, or without TABLE a key\nof the raw key space. A key that is not there is an error.",
		Example:           "  candy del shop sweets fudge",
		Args:              cobra.RangeArgs(2, 3),
		ValidArgsFunction: operands(aFolder, aStructure),
		RunE:              func(cmd *cobra.Command, args []string) error { return a.withKey(cmd.Context(), args, toChange, del) },
	}
}

// address is a key, and where to look for it.
type address struct {
	in    backend.Structure // a backend.Keyed or a backend.Cache
	table *table.Table      // nil in the raw key space
	key   []byte
}

// withKey runs work on the address that DIR [TABLE] KEY spells.
func (a *app) withKey(ctx context.Context, args []string, purpose access, work func(context.Context, address) error) error {
	return withStore(args[0], purpose, func(s *store) (err error) {
		typed := args[len(args)-1]
		at, where := address{in: s.backend.Raw(), key: []byte(typed)}, "the raw key space"
		if len(args) == 3 {
			if at, err = addressOf(ctx, s, args[1], typed); err != nil {
				return err
			}
			where = fmt.Sprintf("%s %q", strings.Replace(at.in.Definition().Kind, backend.MapKind, "table", 1), at.in.Name())
		} else if _, err := s.backend.Catalog(nil).FindExactly(ctx, typed); err == nil {
			a.warn(fmt.Sprintf("candy: %q is taken for a raw key; for the structure of that name, put a KEY after it", typed))
		}
		if err = work(ctx, at); errors.Is(err, candy.ErrNotFound) {
			return fmt.Errorf("key %.100q %w in %s", typed, candy.ErrNotFound, where)
		}
		return err
	})
}

func addressOf(ctx context.Context, s *store, name, key string) (at address, err error) {
	if at.in, err = s.backend.Catalog(nil).Find(ctx, name); errors.Is(err, candy.ErrNotFound) {
		return at, fmt.Errorf("table %q %w", name, candy.ErrNotFound)
	} else if err != nil {
		return at, err
	}
	if kind := at.in.Definition().Kind; kind != backend.MapKind && kind != backend.ListKind && kind != backend.CacheKind {
		return at, fmt.Errorf("%w: %q is a %s, and only a repo, a list or a cache has keys", candy.ErrMismatch, at.in.Name(), kind)
	}
	if at.table, err = table.Of(at.in); err == nil {
		at.key, err = load.Key(at.table, key)
	}
	return at, err
}

func (at address) exists(ctx context.Context) (bool, error) {
	c, isCache := at.in.(backend.Cache)
	if !isCache {
		return at.in.(backend.Keyed).Has(ctx, at.key)
	}
	_, _, err := c.Get(ctx, nil, at.key)
	if errors.Is(err, candy.ErrNotFound) {
		return false, nil
	}
	return err == nil, err
}

func (a *app) get(ctx context.Context, at address) error {
	if at.table != nil {
		found, err := dump.Get(ctx, at.in, at.key)
		if err != nil {
			return err
		}
		for row, err := range found.Rows {
			if err == nil {
				err = writeAll(a.rows(found.Columns...), row)
			}
			return err
		}
	}
	value, err := at.in.(backend.Keyed).Load(ctx, nil, at.key)
	switch {
	case err != nil:
	case a.json || output.IsTerminal(a.stdout):
		err = a.report(string(value), fact{"key", table.BlobOf(string(at.key))}, fact{"value", table.BlobOf(string(value))})
	default:
		_, err = a.stdout.Write(value)
	}
	return err
}

func (a *app) set(ctx context.Context, args []string, typed string, ttl time.Duration) error {
	value := []byte(typed)
	if typed == "-" {
		var err error
		if value, err = io.ReadAll(io.LimitReader(a.stdin, backend.MaxValueSize+1)); err != nil {
			return err
		}
		if len(value) > backend.MaxValueSize {
			return fmt.Errorf("the value is %w: the limit is %d MiB", candy.ErrTooLarge, backend.MaxValueSize>>20)
		}
	}
	purpose := toCreate
	if len(args) == 3 { // A table has to be there already.
		purpose = toChange
	}
	return a.withKey(ctx, args, purpose, func(ctx context.Context, at address) (err error) {
		if at.table != nil {
			exists, _ := at.exists(ctx) // If the store fails, so will the write.
			if value, err = load.Value(at.table, at.key, !exists, string(value)); err != nil {
				return err
			}
		}
		switch c, isCache := at.in.(backend.Cache); {
		case ttl < 0 || ttl != 0 && !isCache:
			return errors.New("--ttl is for a cache, and must not be negative")
		case isCache:
			return c.Set(ctx, at.key, value, ttl, backend.Bounds{})
		}
		return at.in.(backend.Keyed).Set(ctx, at.key, value)
	})
}

func del(ctx context.Context, at address) error {
	// A damaged record cannot be read, and deleting it is one way to be rid of it.
	if found, err := at.exists(ctx); err == nil && !found {
		return candy.ErrNotFound
	}
	if c, isCache := at.in.(backend.Cache); isCache {
		return c.Delete(ctx, at.key)
	}
	return at.in.(backend.Keyed).Delete(ctx, at.key)
}
