package candy

import (
	"log/slog"
	"time"
)

// Options tunes a store. The zero value gives the defaults, and any option may
// differ from one Open to the next.
type Options struct {
	// SyncWrites makes a write return only once it would survive a power cut.
	// Concurrent writers share one sync. Readers can see a write a moment before.
	SyncWrites bool

	// ReadOnly opens an existing store without changing a byte of it. Any number
	// of readers may have a store open, but not beside a writer.
	ReadOnly bool

	// ExpectedKeys sizes the index of the raw key space ahead of time.
	ExpectedKeys int

	// MaxFileSize is where a data file is sealed and the next begins, from 64 KiB
	// to 1 GiB. A larger commit gets a file to itself. The default starts at 64 MiB
	// and grows with the store, which can have 65,536 files.
	MaxFileSize int64

	// ResidentBytes is how much of the newest data is mapped into memory. Older
	// data costs a system call to read. The default is half of the memory that the
	// process may use on Linux, and 1 GiB elsewhere. If it is negative, data files
	// are never mapped. Less is mapped if the process has few addresses.
	ResidentBytes int64

	// CheckpointInterval is how often the background syncs new writes. The default
	// is 5 seconds. If it is negative, time alone starts no checkpoint.
	CheckpointInterval time.Duration

	// CheckpointBytes is how much writing starts a background sync, though no more
	// often than every 50 ms. The default is 128 KiB. If it is negative, volume
	// alone starts no checkpoint.
	CheckpointBytes int64

	// CompactionRate caps background compaction, in bytes read per second. By
	// default it keeps up with the waste. If it is negative, only [DB.Compact]
	// reclaims space.
	CompactionRate int64

	// CompactionThreshold is the share of waste, up to 1, at which a data file is
	// compacted. The default is 0.5.
	CompactionThreshold float64

	// LockIndex keeps the index in physical memory. If the system's limit on locked
	// memory is too low, Open fails, or the write that needs a larger index does.
	LockIndex bool

	// FailOnOldIndex makes Open give [ErrVersion] for an index of another version,
	// instead of taking the time to rebuild it.
	FailOnOldIndex bool

	// ResetOnInvalid makes Open delete the store's own files and start empty,
	// instead of giving [ErrCorrupt] or [ErrVersion]. It is for pure caches.
	ResetOnInvalid bool

	// Logger hears of recovery, compaction, background errors, and failed jobs and refreshes.
	// The default is silent, except that a panic or an ignored timeout in a job, and a panic
	// in a refresh, go to [slog.Default]. Its handler must not close the store, which waits
	// for the goroutine that is logging.
	Logger *slog.Logger

	// KeyedHash makes a new store hash its keys with SipHash and a secret of its own.
	// Use it if strangers choose keys. Under the default hash they can make keys that
	// collide, which slows those keys down and can keep a chosen key from being set.
	//
	// The choice is stored, and lasts through [DB.Backup] and [Repair]. The option
	// changes nothing in a store that exists. Releases without it refuse such a store.
	KeyedHash bool

	// LockTimeout is how long Open waits for a store that is in use, before it gives
	// [ErrLocked]. With it, a new version of a service can start while the old one stops.
	// By default Open does not wait.
	LockTimeout time.Duration
}
