package engine

import (
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/candystore/candystore/internal/engine/vfs"
	"github.com/candystore/candystore/internal/errs"
)

// lockPoll is how often a lock is tried again. The system's own wait could not be ended by a timeout.
const lockPoll = 10 * time.Millisecond

// awaitFolder is lockFolder, and waits as long as the options say.
func awaitFolder(fsys vfs.FS, name string, options Options) (path string, dir vfs.Dir, err error) {
	for deadline := time.Now().Add(options.LockTimeout); ; time.Sleep(min(lockPoll, time.Until(deadline))) {
		if path, dir, err = lockFolder(fsys, name, options.ReadOnly, nil); !errors.Is(err, errs.ErrLocked) {
			return path, dir, err
		}
		if !time.Now().Before(deadline) {
			break
		}
	}
	if holder := vfs.HolderOf(name); holder != "" {
		err = fmt.Errorf("%w by %s", err, holder)
	}
	if options.LockTimeout > 0 {
		err = fmt.Errorf("%w, after a wait of %v", err, options.LockTimeout)
	}
	return "", nil, err
}

// Folder opens the folder that the store has locked, whatever has become of its path. The store
// keeps that lock until done is called: Close ends its Context, and then waits. The caller closes the file.
func (s *Store) Folder() (folder *os.File, done func(), err error) {
	dir, ok := s.dir.(interface{ Reopen() (*os.File, error) })
	if !ok {
		return nil, nil, s.Wrap(fmt.Errorf("%w: it needs a store in a folder, on a Unix system", errors.ErrUnsupported))
	}
	err = s.locked(func() (err error) {
		if folder, err = dir.Reopen(); err == nil {
			s.background.workers.Add(1)
		}
		return err
	})
	return folder, s.background.workers.Done, s.Wrap(err)
}
