package local_test

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"iter"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/engine"
	"github.com/candystore/candystore/internal/engine/vfs"
	"github.com/candystore/candystore/internal/engine/vfs/simfs"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/local"
)

var (
	ctx = context.Background()

	src, _ = filepath.Abs("/src")
	dst, _ = filepath.Abs("/dst")

	allKinds = []string{backend.QueueKind, backend.ListKind, backend.CacheKind, "repo"}
	later    = time.Now().Add(24 * time.Hour).UnixNano()
)

// fixture is a store on a simulated disk. Each structure is named "the " and its kind.
type fixture struct {
	*local.Store
	t  *testing.T
	fs *simfs.FS
}

func environment(fsys vfs.FS) engine.Environment {
	var env engine.Environment
	env.FS, env.Identity[15] = fsys, 1
	return env
}

func open(t *testing.T, fsys *simfs.FS, dir string) fixture {
	options := engine.Options{MaxFileSize: 64 << 10, ResidentBytes: -1, CheckpointInterval: -1, CheckpointBytes: -1, CompactionRate: -1}
	s, err := local.Open(dir, options, environment(fsys))
	require.NoError(t, err)
	t.Cleanup(func() { _ = s.Close() })
	return fixture{s, t, fsys}
}

// repair returns a repaired copy of a closed store, which must verify.
func repair(t *testing.T, fsys *simfs.FS) (fixture, engine.Report) {
	report, err := local.Repair(t.Context(), src, dst, environment(fsys))
	require.NoError(t, err)
	f := open(t, fsys, dst)
	f.verify()
	return f, report
}

func (f fixture) verify() {
	f.t.Helper()
	_, err := f.Verify(f.t.Context())
	require.NoError(f.t, err)
}

// structure is a handle, and the space that holds its records.
type structure struct {
	backend.Structure
	space engine.Space
}

func (f fixture) open(name string, definition backend.Definition) structure {
	opened, err := f.Catalog(nil).Open(ctx, name, definition)
	require.NoError(f.t, err)
	space, err := f.Store.Store.Catalog(nil).FindExactly(name)
	require.NoError(f.t, err)
	return structure{opened, space}
}

func (f fixture) space(kind string) structure {
	return f.open("the "+kind, backend.Definition{Kind: kind})
}

func (sp structure) records(auxiliary bool) iter.Seq2[engine.Entry, error] {
	if auxiliary {
		return sp.space.AllAuxiliary()
	}
	return sp.space.All()
}

// taker accepts any message, and keeps the last.
type taker struct{ backend.Message }

func (t *taker) Accept(m backend.Message) error {
	t.Message, t.Payload = m, bytes.Clone(m.Payload)
	return nil
}

// work takes random steps that between them write every sort of record that the
// structure has. Each value is "value " and a number.
func (f fixture) work(sp structure, random *rand.Rand, steps, valueSize int) {
	for i := range steps {
		key := fmt.Append(nil, "key ", random.IntN(steps))
		value := fmt.Appendf(nil, "value %0*d", valueSize, i)
		require.NoError(f.t, step(sp, i%8, key, value))
	}
}

func step(sp structure, choice int, key, value []byte) error {
	switch s := sp.Structure.(type) {
	case backend.Queue:
		return queueStep(s, choice, value)
	case backend.Cache:
		return s.Set(ctx, key, value, 0, backend.Bounds{})
	case backend.List:
		if choice == 7 {
			return s.Delete(ctx, key)
		}
		if choice%2 == 0 {
			return s.SetBack(ctx, key, value)
		}
	}
	return sp.Structure.(backend.Keyed).Set(ctx, key, value)
}

func queueStep(q backend.Queue, choice int, value []byte) error {
	var got taker
	push := backend.Push{Payloads: [][]byte{value}, End: backend.Back}
	switch choice {
	case 1:
		push.End = backend.Front
	case 2:
		push.Key, push.Priority = fmt.Sprintf("key %x", sha256.Sum256(value)), int(value[len(value)-1]%3)-1
	case 3:
		push.At = later
	case 6:
		push.At, push.Priority = later, 1
	case 5:
		return q.Receive(ctx, time.Hour, 0, &got)
	case 7: // The item dies.
		err := q.Receive(ctx, time.Hour, 1, &got)
		return cmp.Or(err, q.Nack(ctx, got.Delivery, backend.Nack{Error: "failure"}))
	}
	if _, err := q.Push(ctx, push); !errors.Is(err, errs.ErrExists) {
		return err
	}
	return nil
}

// values returns every user's value that a structure holds, wherever it is.
func (f fixture) values(sp structure) (all []string) {
	for _, auxiliary := range []bool{false, true} {
		for e, err := range sp.records(auxiliary) {
			require.NoError(f.t, err)
			if _, number, ok := strings.Cut(string(e.Value), "value "); ok {
				all = append(all, number)
			}
		}
	}
	return all
}

// drain empties a list, or the ready and dead items of a queue, and returns the
// values in order. Any other kind gives none.
func (f fixture) drain(sp structure) (values []string) {
	switch s := sp.Structure.(type) {
	case backend.List:
		item, err := s.Peek(ctx, backend.Front)
		for ; err == nil; item, err = s.Peek(ctx, backend.Front) {
			taken, err := s.TakeIfStill(ctx, backend.Front, item)
			require.True(f.t, taken, err)
			values = append(values, string(item.Value))
		}
		require.ErrorIs(f.t, err, backend.ErrListEmpty)
	case backend.Queue:
		for _, q := range []backend.Queue{s, s.Dead()} {
			var got taker
			err := q.Pop(ctx, backend.Front, false, &got)
			for ; err == nil; err = q.Pop(ctx, backend.Front, false, &got) {
				if got.Damage == nil {
					values = append(values, string(got.Payload))
				} else {
					require.True(f.t, q.IsDead(), "only a dead letter may lack its payload")
				}
			}
			require.ErrorIs(f.t, err, backend.ErrQueueEmpty)
		}
	}
	return values
}

// readFiles returns the content of each file of the source.
func readFiles(t *testing.T, fsys *simfs.FS) map[string][]byte {
	names, err := fsys.Dir(src).List()
	require.NoError(t, err)
	files := map[string][]byte{}
	for _, name := range names {
		file, err := fsys.Dir(src).Open(name, vfs.Read)
		require.NoError(t, err)
		files[name], err = io.ReadAll(io.NewSectionReader(file, 0, 1<<30))
		require.NoError(t, cmp.Or(err, file.Close()))
	}
	return files
}

// diskWith returns a disk on which the source has these files.
func diskWith(t *testing.T, files map[string][]byte) *simfs.FS {
	fsys := simfs.New()
	for name, content := range files {
		file, err := fsys.Dir(src).Open(name, vfs.Create)
		require.NoError(t, err)
		_, err = file.WriteAt(content, 0)
		require.NoError(t, cmp.Or(err, file.Close()))
	}
	return fsys
}
