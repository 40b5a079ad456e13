package candy_test

import (
	"fmt"
	"io/fs"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/internal/engine"
)

func formatDSN(dir string, o *candy.Options) string {
	query := url.Values{}
	for name, value := range map[string]any{
		"sync_writes": o.SyncWrites, "read_only": o.ReadOnly, "expected_keys": o.ExpectedKeys,
		"max_file_size": o.MaxFileSize, "resident_bytes": o.ResidentBytes,
		"checkpoint_interval": o.CheckpointInterval, "checkpoint_bytes": o.CheckpointBytes,
		"compaction_rate": o.CompactionRate, "compaction_threshold": o.CompactionThreshold,
		"lock_index": o.LockIndex, "fail_on_old_index": o.FailOnOldIndex, "reset_on_invalid": o.ResetOnInvalid,
	} {
		query.Set(name, fmt.Sprint(value))
	}
	return dir + "?" + query.Encode()
}

func FuzzParseDSN(f *testing.F) {
	for _, dsn := range []string{
		"", "?", "a", "why??", `C:\my data?read_only=1`, "a?sync%5fwrites=T&&", "a?%zz", "a?x;y",
		"a?read_only=1&read_only=0", "a?read_only=1&reset_on_invalid=1", "a?max_file_size=65535",
		"a?compaction_threshold=NaN", "a?compaction_threshold=0x1p-2", "a?checkpoint_interval=-1h2.5ms",
		formatDSN("a/b", &candy.Options{SyncWrites: true, ExpectedKeys: 5, MaxFileSize: 1 << 30, ResidentBytes: -1}),
	} {
		f.Add(dsn)
	}
	f.Fuzz(func(t *testing.T, dsn string) {
		dir, opts, err := candy.ParseDSN(dsn)
		if err != nil {
			require.ErrorIs(t, err, fs.ErrInvalid)
			require.True(t, dir == "" && opts == nil, "a result beside an error")
			require.True(t, dsn == "" || strings.Contains(dsn, "?"), "a plain folder is refused")
			return
		}
		query, ok := strings.CutPrefix(dsn, dir)
		require.True(t, ok && dir != "" && strings.LastIndexByte(query, '?') == min(len(query), 1)-1, "the folder is %q", dir)
		require.NoError(t, engine.Options(*opts).Validate())

		dirAgain, optsAgain, err := candy.ParseDSN(formatDSN(dir, opts))
		require.NoError(t, err)
		require.Equal(t, dir, dirAgain)
		require.Equal(t, opts, optsAgain)
	})
}
