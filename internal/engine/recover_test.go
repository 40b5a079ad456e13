package engine

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/internal/engine/datalog"
	"github.com/candystore/candystore/internal/engine/vfs/simfs"
	"github.com/candystore/candystore/internal/errs"
)

// closedStore returns a cleanly closed store of a few files, and its contents.
func closedStore(t *testing.T, keys int) (*simfs.FS, map[string]string) {
	t.Helper()
	fsys := simfs.New()
	s := openSim(t, fsys, manual())
	want := fill(t, s.Raw(), 0, keys, 150)
	require.NoError(t, s.Close())
	return fsys, want
}

// requireUsable opens a store, checks it, and checks that a new write lasts.
func requireUsable(t *testing.T, fsys *simfs.FS, options Options, want map[string]string) {
	t.Helper()
	s := openSim(t, fsys, options)
	requireContents(t, want, s.Raw())
	requireSound(t, s)
	want = maps.Clone(want)
	maps.Copy(want, fill(t, s.Raw(), 900_000, 900_001, 10))
	reopened := openSim(t, fsys.AfterKill(), options)
	requireContents(t, want, reopened.Raw())
	require.NoError(t, errors.Join(s.Close(), reopened.Close()))
}

func TestATornCommitIsCutOffAtEveryByte(t *testing.T) {
	eachIOPath(t, func(t *testing.T, options Options) {
		fsys := simfs.New()
		s := openSim(t, fsys, options)
		want := fill(t, s.Raw(), 0, 5, 20)
		require.NoError(t, s.Sync())
		start := s.log.Tail().Offset()
		require.NoError(t, setMany(s.Raw(), func(set func(key, value []byte) error) error {
			return errors.Join(set(keyOf(0), []byte("torn")), set(keyOf(7), []byte("torn")))
		}))

		for cut := start; cut < s.log.Tail().Offset(); cut++ {
			for _, zeros := range []int{0, 4096} {
				killed := fsys.AfterKill()
				files := simFolder(t, killed)
				files.edit(files.lastDataFile(), func(b []byte) []byte { return append(b[:cut], make([]byte, zeros)...) })
				requireUsable(t, killed, options, want)
			}
		}
	})
}

func TestGoodRecordsAfterATornOneStayDead(t *testing.T) {
	fsys := simfs.New()
	fill(t, openSim(t, fsys, manual()).Raw(), 0, 3, 20)
	killed := fsys.AfterKill()
	simFolder(t, killed).flipIn(valueOf(0, 20))

	// The new record has the torn one's size, so the next would line up again.
	want := fill(t, openSim(t, killed, manual()).Raw(), 5, 6, 20)
	requireUsable(t, killed.AfterKill(), manual(), want)
}

func TestZerosAndCopiedRecordsAfterTheTailAreNotRecords(t *testing.T) {
	fsys := simfs.New()
	s := openSim(t, fsys, manual())
	start := s.log.Tail().Offset()
	want := fill(t, s.Raw(), 0, 10, 20)
	require.NoError(t, s.Raw().Delete(ctx, keyOf(0)))
	delete(want, string(keyOf(0)))
	end := s.log.Tail().Offset()

	for _, junk := range []func([]byte) []byte{
		func(b []byte) []byte { return append(b, make([]byte, 64<<10)...) },
		func(b []byte) []byte { return append(b[:end], b[start:start+38]...) },
	} {
		killed := fsys.AfterKill()
		files := simFolder(t, killed)
		files.edit(files.lastDataFile(), junk)
		requireUsable(t, killed, manual(), want)
	}
}

func TestOpenReplaysOnlyWhatFollowsTheCheckpoint(t *testing.T) {
	fsys, options := simfs.New(), manual()
	options.MaxFileSize = 1 << 20
	s := openSim(t, fsys, options)
	fill(t, s.Raw(), 0, 100_000, 12)
	require.NoError(t, s.Checkpoint())
	assert.Zero(t, openSim(t, fsys.AfterKill(), options).Stats().ReplayedRecords)

	fill(t, s.Raw(), 100_000, 100_100, 12)
	stats := openSim(t, fsys.AfterKill(), options).Stats()
	assert.EqualValues(t, 100, stats.ReplayedRecords)
	assert.EqualValues(t, 100_100, stats.Keys)
}

// killedAtEachStep returns what a kill would leave at each step of an Open.
func killedAtEachStep(t *testing.T, fsys *simfs.FS) (images []*simfs.FS) {
	t.Helper()
	fsys.OnStep(func(step simfs.Step) error {
		if step.Changes() {
			images = append(images, fsys.AfterKill())
		}
		return nil
	})
	s := openSim(t, fsys, manual())
	fsys.OnStep(nil)
	require.NoError(t, s.Close())
	return images
}

func TestRecoveryMayBeInterruptedAgainAndAgain(t *testing.T) {
	fsys := simfs.New()
	s := openSim(t, fsys, manual())
	want := fill(t, s.Raw(), 0, 400, 150)
	require.NoError(t, s.Checkpoint())
	maps.Copy(want, fill(t, s.Raw(), 200, 900, 160))

	for _, withIndex := range []bool{true, false} {
		killed := fsys.AfterKill()
		if !withIndex {
			simFolder(t, killed).remove(indexName)
		}
		for step, image := range killedAtEachStep(t, killed) {
			for range 2 {
				images := killedAtEachStep(t, image)
				image = images[min(step, len(images)-1)]
			}
			requireUsable(t, image, manual(), want)
		}
	}
}

func TestAnInterruptedRebuildResumes(t *testing.T) {
	fsys, _ := closedStore(t, 3000)
	simFolder(t, fsys).remove(indexName)
	replayed := map[int64]bool{}
	for _, image := range killedAtEachStep(t, fsys) {
		stats := openSim(t, image, manual()).Stats()
		require.EqualValues(t, 3000, stats.Keys)
		replayed[stats.ReplayedRecords] = true
	}
	delete(replayed, 0)
	delete(replayed, 3000)
	assert.NotEmpty(t, replayed, "no kill left part of the work done")
}

func TestLeftoversOfACrashAreHarmless(t *testing.T) {
	fsys, want := closedStore(t, 600)
	files := simFolder(t, fsys)
	files.write(fmt.Sprintf("candy-%010d.data", len(files.dataFiles())+1), nil)
	files.write("candy.lock", []byte("12345"))
	files.write("candy.tmp", []byte("half a header"))

	s := openSim(t, fsys, manual())
	before := s.Stats().DataFiles
	maps.Copy(want, fill(t, s.Raw(), 600, 1500, 150))
	assert.Greater(t, s.Stats().DataFiles, before)
	require.NoError(t, s.Close())
	requireUsable(t, fsys, manual(), want)
}

// damages returns ways to harm a file at an offset.
func damages(at int) map[string]func([]byte) []byte {
	return map[string]func([]byte) []byte{
		"flip": func(b []byte) []byte { b[at] ^= 0x41; return b },
		"zero": func(b []byte) []byte { clear(b[at:min(at+4096, len(b))]); return b },
		"cut":  func(b []byte) []byte { return b[:at] },
	}
}

func TestADamagedIndexIsRebuilt(t *testing.T) {
	fsys, want := closedStore(t, 500)
	size := len(simFolder(t, fsys).read(indexName))
	for at := range size {
		if inHeader := at%2048 < 64 && at%3 == 0; !inHeader && at%997 != 0 {
			continue
		}
		for _, damage := range damages(at) {
			damaged := fsys.AfterKill()
			simFolder(t, damaged).edit(indexName, damage)
			s := openSim(t, damaged, manual())
			requireContents(t, want, s.Raw())
			require.NoError(t, s.Close())
		}
	}
}

func TestADamagedFileHeaderIsReportedAndNothingIsTouched(t *testing.T) {
	for _, keys := range []int{10, 800} {
		fsys, _ := closedStore(t, keys)
		for _, name := range simFolder(t, fsys).dataFiles() {
			for at := range 64 {
				for how, damage := range damages(at) {
					damaged := fsys.AfterKill()
					files := simFolder(t, damaged)
					upToSecondMark := string(files.read(name)[:64])
					files.edit(name, damage)
					// A mark ends in a checksum, whose last bytes may be zero already.
					if how == "flip" && at >= 36 || strings.HasPrefix(string(files.read(name)), upToSecondMark) {
						continue // See TestOneCopyOfAMarkIsEnough.
					}
					damaged.OnStep(func(step simfs.Step) error {
						assert.False(t, step.Changes() && step.Op != "makedir", "%v", step)
						return nil
					})
					_, err := Open(simDir, manual(), Environment{FS: damaged})
					require.True(t, errors.Is(err, errs.ErrCorrupt) || errors.Is(err, errs.ErrVersion), "%s at %d of %s: %v", how, at, name, err)
					require.ErrorContains(t, err, name)
					require.Zero(t, damaged.OpenFiles())
				}
			}
		}
	}
}

func TestAMissingDataFileIsNamed(t *testing.T) {
	fsys, _ := closedStore(t, 1000)
	for _, name := range simFolder(t, fsys).dataFiles() {
		damaged := fsys.AfterKill()
		simFolder(t, damaged).remove(name)
		simFolder(t, damaged).remove(indexName)
		_, err := Open(simDir, manual(), Environment{FS: damaged})
		require.ErrorIs(t, err, errs.ErrCorrupt)
		assert.ErrorContains(t, err, name+" is missing")
	}
	for _, name := range simFolder(t, fsys).dataFiles() {
		simFolder(t, fsys).remove(name)
	}
	_, err := Open(simDir, manual(), Environment{FS: fsys})
	assert.ErrorIs(t, err, errs.ErrCorrupt, "only the index is left")
}

func TestAnIndexOfOtherDataIsNeverTrusted(t *testing.T) {
	base, want := closedStore(t, 500)
	// grown returns a copy of the store that went its own way.
	grown := func(from, to int) (*simfs.FS, map[string]string) {
		fsys, all := base.AfterKill(), maps.Clone(want)
		s := openSim(t, fsys, manual())
		maps.Copy(all, fill(t, s.Raw(), from, to, 150))
		require.NoError(t, s.Close())
		return fsys, all
	}
	stranger, _ := closedStore(t, 500)
	ahead, _ := grown(1000, 2000)
	sibling, _ := grown(3000, 3010)

	for name, donor := range map[string]*simfs.FS{"another store": stranger, "ahead": ahead, "diverged": sibling, "behind": base} {
		t.Run(name, func(t *testing.T) {
			fsys, want := grown(4000, 4020)
			simFolder(t, fsys).write(indexName, simFolder(t, donor).read(indexName))
			requireUsable(t, fsys, manual(), want)
		})
	}

	t.Run("one stale row", func(t *testing.T) {
		fsys, want := grown(4000, 4020)
		old := simFolder(t, base).read(indexName)
		simFolder(t, fsys).edit(indexName, func(b []byte) []byte { return append(b[:len(b)-4096], old[len(b)-4096:]...) })
		requireUsable(t, fsys, manual(), want)
	})
}

func TestAnIndexOfAnotherVersionIsRebuiltUnlessThatIsRefused(t *testing.T) {
	fsys, want := closedStore(t, 100)
	simFolder(t, fsys).edit(indexName, func(b []byte) []byte {
		b[8]++
		b[2048+8]++
		return b
	})
	options := manual()
	options.FailOnOldIndex = true
	_, err := Open(simDir, options, Environment{FS: fsys})
	require.ErrorIs(t, err, errs.ErrVersion)

	var logged bytes.Buffer
	options.FailOnOldIndex, options.Logger = false, slog.New(slog.NewTextHandler(&logged, nil))
	requireUsable(t, fsys, options, want)
	assert.Contains(t, logged.String(), "rebuilding the index")
}

func TestANewerFormatIsRefusedUntouched(t *testing.T) {
	fsys, _ := closedStore(t, 800)
	for _, name := range simFolder(t, fsys).dataFiles() {
		files := simFolder(t, fsys.AfterKill())
		files.edit(name, func(b []byte) []byte { binary.LittleEndian.PutUint32(b[8:], uint32(datalog.LatestVersion+1)); return b })
		before := files.snapshot()
		_, err := Open(simDir, manual(), Environment{FS: files.fs})
		require.ErrorIs(t, err, errs.ErrVersion)
		assert.True(t, maps.Equal(before, files.snapshot()))
	}
}

func TestARecordOfUnknownKindIsNotATornTail(t *testing.T) {
	fsys := simfs.New()
	s := openSim(t, fsys, manual())
	require.NoError(t, s.log.Append([]datalog.Record{{Kind: 33}}))
	_, err := Open(simDir, manual(), Environment{FS: fsys.AfterKill()})
	assert.ErrorIs(t, err, errs.ErrVersion)
}

func TestASmallerFileSizeLeavesOldDataReadable(t *testing.T) {
	eachIOPath(t, func(t *testing.T, options Options) {
		fsys, large := simfs.New(), options
		large.MaxFileSize = 1 << 20
		s := openSim(t, fsys, large)
		want := fill(t, s.Raw(), 0, 2000, 150)
		require.NoError(t, s.Close())
		requireUsable(t, fsys, options, want)
	})
}

func TestResetOnInvalidRemovesOnlyTheStoresFiles(t *testing.T) {
	fsys, _ := closedStore(t, 800)
	files := simFolder(t, fsys)
	files.edit(files.lastDataFile(), damages(20)["flip"])
	foreign := []string{"notes.data", "candy-1.data", "candy-0000000001.data.bak", "index"}
	for _, name := range foreign {
		files.write(name, []byte(name))
	}
	options := manual()
	options.ResetOnInvalid = true
	requireUsable(t, fsys, options, map[string]string{})
	for _, name := range foreign {
		assert.Equal(t, name, string(files.read(name)))
	}
}

func TestReadOnlyReplaysWithoutWriting(t *testing.T) {
	fsys := simfs.New()
	s := openSim(t, fsys, manual())
	want := fill(t, s.Raw(), 0, 100, 150)
	require.NoError(t, s.Checkpoint())
	maps.Copy(want, fill(t, s.Raw(), 50, 2000, 100))

	for _, withIndex := range []bool{true, false} {
		killed := fsys.AfterKill()
		if !withIndex {
			simFolder(t, killed).remove(indexName)
		}
		killed.OnStep(func(step simfs.Step) error {
			assert.False(t, step.Changes(), "%v", step)
			return nil
		})
		reader := openSim(t, killed, Options{ReadOnly: true})
		requireContents(t, want, reader.Raw())
		require.NoError(t, reader.Close())
	}
}

func TestADamagedRecordAffectsOnlyItsKey(t *testing.T) {
	eachIOPath(t, func(t *testing.T, options Options) {
		for _, victim := range []int{500, 999} {
			for _, needle := range [][]byte{valueOf(victim, 150), append(keyOf(victim), "value"...)} {
				checkDamagedRecord(t, options, victim, needle)
			}
		}
	})
}

func checkDamagedRecord(t *testing.T, options Options, victim int, needle []byte) {
	fsys := simfs.New()
	s := openSim(t, fsys, options)
	require.NoError(t, s.Raw().Set(ctx, keyOf(victim), []byte("an older value")))
	want := fill(t, s.Raw(), 0, 1000, 150)
	require.NoError(t, s.Close())
	name := simFolder(t, fsys).flipIn(needle)

	unindexed := fsys.AfterKill()
	simFolder(t, unindexed).remove(indexName)
	_, err := Open(simDir, options, Environment{FS: unindexed})
	require.ErrorIs(t, err, errs.ErrCorrupt)
	assert.ErrorContains(t, err, name)
	assert.ErrorContains(t, err, "Repair")

	s = openSim(t, fsys, options)
	for range 2 {
		_, err = appendGet(s.Raw(), nil, keyOf(victim))
		require.ErrorIs(t, err, errs.ErrCorrupt)
		assert.ErrorContains(t, err, "at offset")
		good, bad := 0, 0
		for e, err := range s.Raw().All() {
			if errors.Is(err, errs.ErrCorrupt) {
				bad++
			} else if want[string(e.Key)] == string(e.Value) && strings.HasPrefix(string(e.Key), "key") {
				good++
			}
		}
		assert.Equal(t, [2]int{999, 1}, [2]int{good, bad})
		if err := s.Compact(t.Context()); err != nil {
			require.ErrorIs(t, err, errs.ErrCorrupt)
		}
	}

	maps.Copy(want, fill(t, s.Raw(), victim, victim+1, 20))
	requireContents(t, want, s.Raw())
}

func TestOneCopyOfAMarkIsEnough(t *testing.T) {
	fsys, want := closedStore(t, 500)
	for _, name := range simFolder(t, fsys).dataFiles() {
		for at := 36; at < 92; at += 3 {
			damaged := fsys.AfterKill()
			simFolder(t, damaged).edit(name, damages(at)["flip"])
			requireUsable(t, damaged, manual(), want)
		}
	}
}

func TestASectorThatAReplayCannotReadPointsToRepairAndLosesNothing(t *testing.T) {
	fsys, key, options := simfs.New(), []byte("key"), manual()
	s := openSim(t, fsys, options)
	require.NoError(t, s.Raw().Set(ctx, key, []byte("old")))
	fill(t, s.Raw(), 0, 500, 150) // Seals the first file.
	require.NoError(t, s.Checkpoint())
	require.NoError(t, s.Raw().Set(ctx, key, []byte("new")))

	killed, first, reads := fsys.AfterKill(), simFolder(t, fsys).dataFiles()[0], 0
	killed.OnStep(func(step simfs.Step) error {
		if step.Op == "readat" && filepath.Base(step.Path) == first {
			if reads++; reads > 1 { // The first is of the header.
				return syscall.EIO
			}
		}
		return nil
	})
	options.ResidentBytes = -1
	_, err := Open(simDir, options, Environment{FS: killed})
	require.ErrorIs(t, err, syscall.EIO)
	require.ErrorContains(t, err, "Repair")

	killed.OnStep(nil)
	value, err := appendGet(openSim(t, killed, options).Raw(), nil, key)
	require.NoError(t, err)
	assert.Equal(t, "new", string(value))
}
