package datalog

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"sync"
	"syscall"

	"github.com/candystore/candystore/internal/engine/vfs"
)

// maxHandles bounds the descriptors that are open for reading sealed files.
const maxHandles = 200

var (
	errRetired    = errors.New("the data file has left the log")
	errUnreadable = errors.New("the disk cannot read a sector")
)

type handle struct{ vfs.File }

// handles tracks the sealed files that have a descriptor, in the order of opening.
type handles struct {
	mu   sync.Mutex
	open []*File
}

// readAt reads until dst is full or the file ends.
func (l *Log) readAt(f *File, dst []byte, offset int) (int, error) {
	for {
		h, err := l.handleOf(f)
		if err != nil {
			return 0, err
		}
		n, err := h.ReadAt(dst, int64(offset))
		switch {
		case err == nil || errors.Is(err, io.EOF):
			return n, nil
		case errors.Is(err, syscall.EIO):
			return n, fmt.Errorf("%w: %w", errUnreadable, err)
		case !errors.Is(err, fs.ErrClosed) || f.handle.Load() == h:
			return n, err
		}
		// The descriptor was closed under us to make room for another.
	}
}

func (l *Log) handleOf(f *File) (*handle, error) {
	if h := f.handle.Load(); h != nil {
		return h, nil
	}
	c := &l.handles
	c.mu.Lock()
	defer c.mu.Unlock()
	if h := f.handle.Load(); h != nil {
		return h, nil
	}
	if l.byNumber[uint16(f.Ordinal)].Load() != f {
		return nil, errRetired
	}
	if len(c.open) == maxHandles {
		c.close(0)
	}
	file, err := l.config.FS.Open(l.path(fileName(f.Ordinal)), vfs.Read)
	if err != nil {
		return nil, err
	}
	h := &handle{file}
	f.handle.Store(h)
	c.open = append(c.open, f)
	return h, nil
}

func (c *handles) forget(f *File) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if i := slices.Index(c.open, f); i >= 0 {
		c.close(i)
	}
}

func (c *handles) close(i int) {
	_ = c.open[i].handle.Swap(nil).Close() // Nothing was written through it.
	c.open = slices.Delete(c.open, i, i+1)
}
