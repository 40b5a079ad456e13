package candy

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/engine"
)

// ParseDSN splits a data source name into a folder and options:
//
//	path/to/dir
//	path/to/dir?sync_writes=true&checkpoint_interval=1s&max_file_size=1048576
//
// The options are those of [Options] in snake case, apart from Logger. Sizes are
// in bytes. The folder is taken as it stands up to the last question mark, so a
// folder that has one in its name needs another at the end.
//
// If the program imports candy/postgres, it may be a postgres:// URL. The parameters
// that are no options then stay in the URL, which takes the place of the folder.
func ParseDSN(dsn string) (dir string, opts *Options, err error) {
	dir, query := dsn, ""
	opts = &Options{}
	switch i := strings.LastIndexByte(dsn, '?'); {
	case backend.IsURL(dsn):
		dir, query, err = splitURL(dsn)
	case i >= 0:
		dir, query = dsn[:i], dsn[i+1:]
	}
	if dir == "" {
		err = fmt.Errorf("%w: it names no folder", fs.ErrInvalid)
	}
	if err == nil {
		err = opts.parse(query)
	}
	if err == nil {
		err = engine.Options(*opts).Validate()
	}
	if err != nil {
		return "", nil, fmt.Errorf("candy: data source %q: %w", backend.Shown(dsn), err)
	}
	return dir, opts, nil
}

// splitURL takes the options out of a PostgreSQL URL.
func splitURL(url string) (rest, query string, err error) {
	if err = backend.CheckURL(url); err == nil && backend.OpenURL == nil {
		err = backend.ErrNoDriver
	}
	setters := new(Options).setters()
	rest, query = backend.CutParameters(url, func(name string) bool { return setters[name] != nil })
	return rest, query, err
}

func (o *Options) parse(query string) error {
	given, err := url.ParseQuery(query)
	if err != nil {
		return fmt.Errorf("%w: %w", fs.ErrInvalid, err)
	}
	setters := o.setters()
	for _, name := range slices.Sorted(maps.Keys(given)) {
		set, values := setters[name], given[name]
		switch {
		case set == nil:
			err = errors.New("it is not one of " + strings.Join(slices.Sorted(maps.Keys(setters)), ", "))
		case len(values) > 1:
			err = errors.New("it is given more than once")
		default:
			err = set(values[0])
		}
		if err != nil {
			return fmt.Errorf("%w: option %s: %w", fs.ErrInvalid, name, err)
		}
	}
	return nil
}

func (o *Options) setters() map[string]func(string) error {
	parseInt64 := func(s string) (int64, error) { return strconv.ParseInt(s, 10, 64) }
	parseFloat := func(s string) (float64, error) { return strconv.ParseFloat(s, 64) }
	return map[string]func(string) error{
		"sync_writes":          setter(&o.SyncWrites, strconv.ParseBool),
		"read_only":            setter(&o.ReadOnly, strconv.ParseBool),
		"expected_keys":        setter(&o.ExpectedKeys, strconv.Atoi),
		"max_file_size":        setter(&o.MaxFileSize, parseInt64),
		"resident_bytes":       setter(&o.ResidentBytes, parseInt64),
		"checkpoint_interval":  setter(&o.CheckpointInterval, time.ParseDuration),
		"checkpoint_bytes":     setter(&o.CheckpointBytes, parseInt64),
		"compaction_rate":      setter(&o.CompactionRate, parseInt64),
		"compaction_threshold": setter(&o.CompactionThreshold, parseFloat),
		"lock_index":           setter(&o.LockIndex, strconv.ParseBool),
		"fail_on_old_index":    setter(&o.FailOnOldIndex, strconv.ParseBool),
		"keyed_hash":           setter(&o.KeyedHash, strconv.ParseBool),
		"lock_timeout":         setter(&o.LockTimeout, time.ParseDuration),
		"reset_on_invalid":     setter(&o.ResetOnInvalid, strconv.ParseBool),
	}
}

func setter[T any](field *T, parse func(string) (T, error)) func(string) error {
	return func(text string) (err error) {
		*field, err = parse(text)
		return err
	}
}
