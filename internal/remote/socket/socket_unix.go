//go:build unix

package socket

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/candystore/candystore/internal/errs"
)

const name = "candy.sock"

// maxAddress is the longest path that every system takes for a socket.
const maxAddress = 103

// withAddress calls fn with a path to the socket that is short enough, however long the folder's is.
func withAddress(folder *os.File, fn func(address string) error) error {
	own, err := folder.Stat()
	if err != nil {
		return err
	}
	leadsThere := func(path string) bool {
		info, err := os.Stat(path)
		return err == nil && os.SameFile(own, info)
	}
	if byDescriptor := fmt.Sprint("/proc/self/fd/", folder.Fd()); leadsThere(byDescriptor) {
		return fn(filepath.Join(byDescriptor, name))
	}
	path, err := filepath.Abs(folder.Name())
	if err != nil || !leadsThere(path) {
		return cmp.Or(err, fmt.Errorf("%w: the folder has moved", fs.ErrNotExist))
	}
	if address := filepath.Join(path, name); len(address) <= maxAddress {
		return fn(address)
	}
	private, err := os.MkdirTemp("/tmp", "candy") // TMPDIR may be long too.
	if err != nil {
		return err
	}
	defer os.RemoveAll(private) //nolint:errcheck // It holds only a link.
	if err := os.Symlink(path, filepath.Join(private, "store")); err != nil {
		return err
	}
	return fn(filepath.Join(private, "store", name))
}

func pathError(op string, folder *os.File, err error) error {
	if errno, ok := errors.AsType[unix.Errno](err); ok { // The rest would name the short path.
		return &fs.PathError{Op: op, Path: filepath.Join(folder.Name(), name), Err: errno}
	}
	return err
}

func connect(ctx context.Context, folder *os.File) (conn net.Conn, err error) {
	err = withAddress(folder, func(address string) (err error) {
		conn, err = new(net.Dialer).DialContext(ctx, "unix", address)
		return err
	})
	return conn, pathError("connect", folder, err)
}

// Dial connects to the socket in a folder.
func Dial(ctx context.Context, dir string) (net.Conn, error) {
	folder, err := os.OpenFile(dir, os.O_RDONLY|unix.O_DIRECTORY, 0)
	if err != nil {
		return nil, err
	}
	defer folder.Close() //nolint:errcheck // Nothing is written through it.
	conn, err := connect(ctx, folder)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, unix.ECONNREFUSED) {
		err = fmt.Errorf("%w (%w)", ErrNotServed, err)
	}
	return conn, err
}

// binding keeps two listeners of one process from taking each other's new socket for a stale one.
// Between processes, the store's lock does that.
var binding sync.Mutex

type listener struct {
	net.Listener
	folder *os.File
	file   unix.Stat_t
	owner  int
}

// Listen replaces a stale socket, and gives ErrExists for a live one. The folder must stay
// open and locked until the listener is closed, which removes the socket.
func Listen(ctx context.Context, folder *os.File) (net.Listener, error) {
	binding.Lock()
	defer binding.Unlock()
	l := &listener{folder: folder, owner: ownerOf(folder)}
	err := l.removeStale(ctx)
	if err == nil {
		err = withAddress(folder, l.listen)
	}
	if err != nil {
		return nil, pathError("listen", folder, err)
	}
	return l, nil
}

// ownerOf returns the user who owns a store's data files.
func ownerOf(folder *os.File) int {
	names, _ := folder.Readdirnames(0) // Without them, only this process's user and root get in.
	for _, name := range names {
		var stat unix.Stat_t
		if isData, _ := filepath.Match("candy-*.data", name); isData && unix.Fstatat(int(folder.Fd()), name, &stat, 0) == nil {
			return int(stat.Uid)
		}
	}
	return os.Geteuid()
}

func (l *listener) stat(into *unix.Stat_t) error {
	return unix.Fstatat(int(l.folder.Fd()), name, into, unix.AT_SYMLINK_NOFOLLOW)
}

func (l *listener) unlink() error { return unix.Unlinkat(int(l.folder.Fd()), name, 0) }

func (l *listener) removeStale(ctx context.Context) error {
	var stat unix.Stat_t
	if err := l.stat(&stat); err != nil {
		return nil //nolint:nilerr // If it is not just missing, binding says why.
	}
	if stat.Mode&unix.S_IFMT != unix.S_IFSOCK {
		return fmt.Errorf("%s %w, and is no socket", name, errs.ErrExists)
	}
	conn, err := connect(ctx, l.folder)
	switch {
	case errors.Is(err, unix.ECONNREFUSED):
		return l.unlink()
	case errors.Is(err, fs.ErrPermission): // Another user's. Its server would have the store's lock, unless that is read-only.
		return l.unlink()
	case err == nil:
		_ = conn.Close() // Nothing was written.
	case !errors.Is(err, unix.EAGAIN):
		return err
	}
	return fmt.Errorf("a server %w: the store is being served", errs.ErrExists)
}

// listen sets the socket's owner and mode between bind and listen, when nobody can connect yet.
func (l *listener) listen(address string) error {
	syscall.ForkLock.RLock()
	fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_STREAM, 0)
	if err == nil {
		unix.CloseOnExec(fd)
	}
	if syscall.ForkLock.RUnlock(); err != nil {
		return err
	}
	file := os.NewFile(uintptr(fd), name)
	defer file.Close() //nolint:errcheck // The listener has a descriptor of its own.
	if err := unix.Bind(fd, &unix.SockaddrUnix{Name: address}); err != nil {
		return err
	}
	err = cmp.Or(l.stat(&l.file), l.restrict())
	if err == nil {
		err = unix.Listen(fd, unix.SOMAXCONN)
	}
	if err == nil {
		l.Listener, err = net.FileListener(file)
	}
	if err != nil {
		_ = l.unlink() // If it stays, it is stale.
	}
	return err
}

func (l *listener) restrict() error {
	dir := int(l.folder.Fd())
	err := unix.Fchmodat(dir, name, 0o600, unix.AT_SYMLINK_NOFOLLOW)
	if errors.Is(err, unix.EOPNOTSUPP) { // Linux before 6.6 lacks the flag.
		err = unix.Fchmodat(dir, name, 0o600, 0)
	}
	if err == nil && os.Geteuid() == 0 && l.owner != 0 {
		err = unix.Fchownat(dir, name, l.owner, -1, unix.AT_SYMLINK_NOFOLLOW)
	}
	return err
}

// Accept also asks the system who the peer is, in case somebody has loosened the socket's mode.
func (l *listener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	user, err := peerOf(conn.(*net.UnixConn))
	if err == nil && user != 0 && user != l.owner && user != os.Geteuid() {
		err = fmt.Errorf("%w: user %d does not own the store", fs.ErrPermission, user)
	}
	if err != nil && !errors.Is(err, errors.ErrUnsupported) {
		_ = conn.Close() // Nothing was written.
		return nil, err
	}
	return conn, nil
}

func peerOf(conn *net.UnixConn) (user int, err error) {
	raw, failure := conn.SyscallConn()
	if failure == nil {
		failure = raw.Control(func(fd uintptr) { user, err = peerUser(int(fd)) })
	}
	return user, cmp.Or(failure, err)
}

// Close leaves a socket alone that is no longer its own.
func (l *listener) Close() (err error) {
	binding.Lock()
	defer binding.Unlock()
	var now unix.Stat_t
	if l.stat(&now) == nil && now.Ino == l.file.Ino {
		err = pathError("remove", l.folder, l.unlink())
	}
	return errors.Join(err, l.Listener.Close())
}
