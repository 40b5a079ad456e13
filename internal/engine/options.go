package engine

import (
	"cmp"
	"fmt"
	"io/fs"
	"log/slog"
	"math"
	"sync"
	"time"

	"github.com/candystore/candystore/internal/engine/datalog"
	"github.com/candystore/candystore/internal/engine/vfs"
)

// Options mirrors candy.Options, where the fields are documented.
type Options struct {
	SyncWrites          bool
	ReadOnly            bool
	ExpectedKeys        int
	MaxFileSize         int64
	ResidentBytes       int64
	CheckpointInterval  time.Duration
	CheckpointBytes     int64
	CompactionRate      int64
	CompactionThreshold float64
	LockIndex           bool
	FailOnOldIndex      bool
	ResetOnInvalid      bool
	Logger              *slog.Logger
	KeyedHash           bool
	LockTimeout         time.Duration
}

// Environment is what a store runs on. The zero value is the real thing.
type Environment struct {
	FS vfs.FS
	// Dir, if set, is the store's folder. The path is then only its name in messages.
	Dir vfs.Dir
	// Identity is that of a new store, and seeds its hash. Zero means a random one.
	Identity datalog.Identity
	// BlindBits are cleared in every 64-bit hash, which makes keys collide.
	BlindBits uint64
	// ResidentRows is as in index.Config.
	ResidentRows int
	// Expire removes a key whose time is up. By default that is a plain delete.
	Expire func(e Editor, key []byte) error
	// CheckSuccessor, if set, may refuse a handle the structure that has taken its name after a drop.
	CheckSuccessor func(own, successor Definition) error
	// Kinds has those kinds of structure that have a layout of their own.
	Kinds map[string]Kind
}

func (env Environment) withDefaults() Environment {
	if env.FS == nil {
		env.FS = vfs.OS{}
	}
	return env
}

const minFileSize = 64 << 10

// Validate returns an error that wraps fs.ErrInvalid and names the first bad option.
func (o Options) Validate() error {
	bad := func(format string, args ...any) error {
		return fmt.Errorf("%w: option %s", fs.ErrInvalid, fmt.Sprintf(format, args...))
	}
	switch {
	case o.ExpectedKeys < 0 || o.ExpectedKeys > math.MaxInt32:
		return bad("ExpectedKeys is %d, and must be from 0 to %d", o.ExpectedKeys, math.MaxInt32)
	case o.MaxFileSize != 0 && (o.MaxFileSize < minFileSize || o.MaxFileSize > datalog.MaxFileSize):
		return bad("MaxFileSize is %d, and must be from 64 KiB to 1 GiB", o.MaxFileSize)
	case !(o.CompactionThreshold >= 0 && o.CompactionThreshold <= 1):
		return bad("CompactionThreshold is %v, and must be from 0 to 1", o.CompactionThreshold)
	case o.LockTimeout < 0:
		return bad("LockTimeout is %v, and must not be negative", o.LockTimeout)
	case o.ReadOnly && o.ResetOnInvalid:
		return bad("ResetOnInvalid cannot be used with ReadOnly")
	}
	return nil
}

// defaultResidentBytes leaves half of the memory to the program and the index.
var defaultResidentBytes = sync.OnceValue(func() int64 { return cmp.Or(vfs.UsableMemory()/2, 1<<30) })

func (o Options) withDefaults() Options {
	o.ResidentBytes = cmp.Or(o.ResidentBytes, defaultResidentBytes())
	o.CheckpointInterval = cmp.Or(o.CheckpointInterval, 5*time.Second)
	o.CheckpointBytes = cmp.Or(o.CheckpointBytes, 128<<10)
	o.CompactionThreshold = cmp.Or(o.CompactionThreshold, 0.5)
	o.Logger = cmp.Or(o.Logger, NoLogger)
	return o
}

// NoLogger is the logger of a store that was given none. It discards everything.
var NoLogger = slog.New(slog.DiscardHandler)
