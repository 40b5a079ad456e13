package datalog

import (
	"fmt"

	"github.com/candystore/candystore/internal/errs"
)

// Version is that of the data format. A log has the lowest that can express what it
// holds, so that earlier releases can open it for as long as that is safe.
type Version uint32

// The versions, by what each brought.
const (
	FirstVersion     Version = 1
	KeyedHashVersion Version = 2
	IndexVersion     Version = 2
	JobVersion       Version = 2 // a queue's keys, priorities, pause and ticks

	LatestVersion = IndexVersion
)

// Format is what a reader must understand to use a log. Each manifest holds it, so a
// repair finds it even where no header is left. As the manifest's key it is empty in
// the first version, and otherwise:
//
//	| version: 1 | flags: 1 |
type Format struct {
	Version   Version
	KeyedHash bool // the identity is the secret key of the store's hash
}

const flagKeyedHash = 1

// FormatFor returns that of a new log.
func FormatFor(keyedHash bool) Format {
	if keyedHash {
		return Format{KeyedHashVersion, true}
	}
	return Format{Version: FirstVersion}
}

func (f Format) encode() []byte {
	switch {
	case f.Version == FirstVersion:
		return nil
	case f.KeyedHash:
		return []byte{byte(f.Version), flagKeyedHash}
	}
	return []byte{byte(f.Version), 0}
}

func parseFormat(key []byte) (Format, error) {
	f := Format{Version: FirstVersion}
	if len(key) >= 2 {
		f = Format{Version(key[0]), key[1] == flagKeyedHash}
	}
	if !f.Version.isKnown() || string(f.encode()) != string(key) {
		return Format{}, fmt.Errorf("%w: a manifest names the format %.8x, which this release does not know", errs.ErrVersion, key)
	}
	return f, nil
}

func (v Version) isKnown() bool { return FirstVersion <= v && v <= LatestVersion }

// Format returns the log's format. Writer only.
func (l *Log) Format() Format { return l.format }

// Upgrade raises the log to a version, unless it is there already. It must have
// succeeded before anything is appended that needs the version.
//
// It starts a file of that version, and a release refuses a folder that has one which
// it does not know. So no power cut can leave new records without their fence. Writer only.
func (l *Log) Upgrade(to Version) error {
	if to <= l.format.Version {
		return nil
	}
	return l.rotate(Format{to, l.format.KeyedHash})
}

func unknownKind(kind Kind, at Position) error {
	return fmt.Errorf("%w: record of unknown kind %d in %v", errs.ErrVersion, kind, at)
}
