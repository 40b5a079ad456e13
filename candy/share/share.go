// Package share lets other processes on the same machine use a store while its owner has it open.
//
// The owner calls [Serve]. The candy command then works on the store as it would on a closed
// one, and a program of yours can call [Dial] in place of [candy.Open].
//
// They talk through the Unix socket candy.sock in the store's folder, never through TCP. Only
// the store's owner and root get in, and they may do anything that the serving process can.
// Windows has no such socket, and gives [errors.ErrUnsupported].
package share

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"sync"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/remote"
	"github.com/candystore/candystore/internal/remote/socket"
)

// inFolder is a store that this process has locked.
type inFolder interface {
	Folder() (folder *os.File, done func(), err error)
}

// Serve lets other processes use the store until ctx ends, and then returns nil. It blocks,
// so give it a goroutine. If the DB is closed first, it gives [candy.ErrClosed]. Either way it
// removes the socket, ends its clients' calls and rolls back their transactions.
//
// It gives [candy.ErrExists] if the store is being served already, and [errors.ErrUnsupported]
// for a DB that has no folder of its own. Clients that it drops go to the DB's Logger.
func Serve(ctx context.Context, db *candy.DB) error {
	store := backend.Held[backend.Store](db)
	if store == nil {
		return fmt.Errorf("candy: %w: the DB to serve is not open", fs.ErrInvalid)
	}
	owned, ok := store.(inFolder)
	if !ok {
		return store.Wrap(fmt.Errorf("%w: only the process that has opened a store's folder can serve it", errors.ErrUnsupported))
	}
	folder, done, err := owned.Folder()
	if err != nil {
		return unlessEnded(ctx, err)
	}
	// The store keeps its lock until the socket is gone, so that its next owner finds none in the way.
	release := sync.OnceFunc(func() {
		_ = folder.Close() // Nothing is written through it.
		done()
	})
	defer release()
	listener, err := socket.Listen(ctx, folder)
	if err != nil {
		return unlessEnded(ctx, store.Wrap(err))
	}
	remote.Serve(ctx, store, releasing{listener, release})
	return unlessEnded(ctx, store.Wrap(store.Err()))
}

func unlessEnded(ctx context.Context, err error) error {
	if ctx.Err() != nil && (errors.Is(err, candy.ErrClosed) || errors.Is(err, ctx.Err())) {
		return nil
	}
	return err
}

type releasing struct {
	net.Listener
	release func()
}

func (r releasing) Close() error {
	defer r.release()
	return r.Listener.Close()
}

// Dial returns a DB on the store in a folder that another process serves. It has the whole API,
// and each call is a round trip. Its Close leaves the store open. It logs to [slog.Default].
// The context bounds only Dial itself, which does not wait for an owner that has yet to serve.
//
// When the owner goes away, calls fail at once, and later ones connect again. A write whose result
// was lost gives [candy.ErrUnknownOutcome], and is never repeated. Work and Repeat of a queue wait
// for the owner to come back.
//
// Dial gives [candy.ErrVersion] if the owner's release of Candy speaks another protocol.
func Dial(ctx context.Context, dir string) (*candy.DB, error) {
	if dir == "" {
		return nil, fmt.Errorf("candy: %w: the folder's name is empty", fs.ErrInvalid)
	}
	if err := backend.RequireFolder(dir); err != nil {
		return nil, fmt.Errorf("candy: %w", err)
	}
	path, err := filepath.Abs(dir)
	if err != nil {
		return nil, fmt.Errorf("candy %s: %w", dir, err)
	}
	client, err := remote.Dial(ctx, path, func(ctx context.Context) (net.Conn, error) { return socket.Dial(ctx, path) }, slog.Default())
	if err != nil {
		return nil, err
	}
	return backend.Wrap[candy.DB](client), nil
}
