// Package backend is the seam between what users call and what stores their data.
// The typed packages, SQL and the command reach a store through these interfaces alone.
//
// There is one interface for each kind of structure, in that kind's own verbs, over
// bytes. So a back end across a network needs one round trip for a queue's operation,
// and may lay its data out as it likes. Package backendtest says what each must do.
//
// Rules for all of them:
//
//   - Errors name the store and the structure, and wrap a cause from package errs.
//   - A call that waits ends with its context. One that does not may ignore it.
//   - No call keeps its arguments' bytes, and none holds a lock while it runs a caller's function.
//   - What goes through an interface escapes to the heap. So the common calls take
//     values and pooled memory, and no closures.
package backend

import (
	"context"
	"iter"
	"log/slog"

	"github.com/candystore/candystore/internal/engine"
	"github.com/candystore/candystore/internal/engine/datalog"
)

// The seam shares the engine's plain data, so that the embedded back end converts nothing.
type (
	// Definition is what all who open a structure must agree on.
	Definition = engine.Definition
	// Value is what a key holds, which may be nothing.
	Value = engine.Value
	// Entry is a key and its value, whose bytes are valid until the iterator goes on.
	Entry = engine.Entry
	// Results is the memory for what GetMany returns.
	Results = engine.Results
	// Filler passes keys and their next values to put, which keeps neither.
	Filler = engine.Filler
	// TxOptions says what sort of transaction to begin.
	TxOptions = engine.TxOptions
	// Group is the structures of one kind.
	Group = engine.Group
	// Stats mirrors candy.Stats.
	Stats = engine.Stats
	// Report mirrors candy.Report.
	Report = engine.Report
	// Damage is a part of a Report, and the error of a store that it keeps from opening.
	Damage = datalog.Damage
)

// The limits that every back end holds to.
const (
	MaxKeySize    = engine.MaxKeySize
	MaxValueSize  = engine.MaxValueSize
	MaxCommitSize = engine.MaxCommitSize
)

// Some returns the Value of a key that exists.
func Some(bytes []byte) Value { return engine.Some(bytes) }

// CheckSizes holds a key and a value to the limits.
func CheckSizes(key, value []byte) error { return engine.CheckSizes(key, value) }

// CheckName holds a structure's name to the limits.
func CheckName(name string) error { return engine.CheckName(name) }

// CheckCommitSize holds the keys and values of one commit to the limit.
func CheckCommitSize(size int) error { return engine.CheckCommitSize(size) }

// Store is an open store. It is safe for concurrent use.
type Store interface {
	// Raw returns the key space that has no name.
	Raw() Map
	// Catalog returns the catalog as it is, or as a transaction sees it if tx is not nil.
	Catalog(tx Tx) Catalog
	// Begin starts a transaction that the caller must end.
	Begin(ctx context.Context, options TxOptions) (Tx, error)

	// These are as on candy.DB.
	Sync() error
	Checkpoint() error
	Compact(ctx context.Context) error
	Backup(ctx context.Context, dir string) error
	Verify(ctx context.Context) (Report, error)
	Stats() Stats
	Close() error
	// Abandon is Close, and also removes a store that holds nothing.
	Abandon() error

	// Context ends when the store closes.
	Context() context.Context
	// Err returns the error that every call now gives, if there is one.
	Err() error
	// Wrap adds the store's name to an error.
	Wrap(err error) error
	Logger() *slog.Logger
}

// Catalog has the names of a store's structures. Open, Revise and the draft are never
// part of a transaction.
type Catalog interface {
	// Version differs after each change to the catalog.
	Version(ctx context.Context) (uint64, error)

	// Open returns a handle on a structure, which it creates if need be. The handle follows
	// the name: after a drop it sees an empty structure, and creates that again by writing.
	Open(ctx context.Context, name string, definition Definition) (Structure, error)
	// Follow is Open, but neither creates nor checks anything.
	Follow(name string, definition Definition) Structure
	// Find returns the structure of a name, which matches exactly first, and then without regard
	// to case, or gives ErrNotFound. The handle gives ErrConflict once that structure is dropped.
	Find(ctx context.Context, name string) (Structure, error)
	// FindExactly is Find for a name in which case matters.
	FindExactly(ctx context.Context, name string) (Structure, error)
	// All yields each structure, in no particular order.
	All(ctx context.Context) iter.Seq2[Structure, error]
	// Census counts the structures of each kind as they are now, and names up to limit of each.
	// It names no lists, and after its first call takes no longer for there being many.
	Census(ctx context.Context, limit int) ([]Group, error)

	// Create adds a structure, within a transaction, under a name that Find has not found.
	Create(ctx context.Context, name string, definition Definition) error
	// Redefine gives a structure another definition or name, within a transaction. Only handles
	// from a later Find there know of it. If it gains an index that is ready, the transaction
	// must also clear it and write its keys again.
	Redefine(ctx context.Context, name, newName string, definition Definition) error
	// Drop removes a structure and its data, or gives ErrNotFound.
	Drop(ctx context.Context, name string) error
	// Revise gives a structure another description of the same data, and reports whether it still had the old one.
	Revise(ctx context.Context, name string, old, next Definition) (bool, error)

	// Draft returns a map that is filled out of sight, by any number of commits. A store has
	// one draft: the next replaces it, and so does reopening.
	Draft(ctx context.Context, name string, definition Definition) (Map, error)
	// Publish gives the draft with an ID its name, in place of the structure with the ID replaced, or with
	// zero of none. It gives ErrConflict if another has that name.
	Publish(ctx context.Context, id uint32, name string, replaced uint32) error
	DiscardDraft(ctx context.Context) error
}

// ErrAmbiguous returns the error of a Find for a name that several structures have, apart from case.
func ErrAmbiguous(name string, similar []string) error { return engine.ErrAmbiguous(name, similar) }

// NoLogger is the logger of a store that was given none.
var NoLogger = engine.NoLogger

// BugLogger returns where to report a fault in the user's code, such as a panic. That must leave
// a trace, so it goes to the program's default logger if the store was given none.
func BugLogger(s Store) *slog.Logger {
	if s.Logger() == NoLogger {
		return slog.Default()
	}
	return s.Logger()
}
