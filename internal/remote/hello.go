package remote

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/remote/frame"
)

// version is that of the protocol. It rises with any change to the verbs, their types or the causes of errors.
const version = 1

// helloTime is how long a peer has to say who it is.
const helloTime = 5 * time.Second

// maxHello bounds what a stranger can make either side read.
const maxHello = 4 << 10

// welcome is the Result that ends the handshake.
type welcome struct {
	IsReadOnly bool
	Refusal    error
}

// A Hello has no body, and its ID is the version.
func sendHello(ctx context.Context, conn *frame.Conn) error {
	return conn.Write(ctx, frame.Hello, version, frame.NewBuffer())
}

func expect(conn *frame.Conn, kind frame.Kind) (frame.Frame, error) {
	f, err := conn.Read(maxHello)
	if err == nil && f.Kind != kind {
		err = frame.ErrMalformed
	}
	return f, err
}

// withinHelloTime closes the connection if fn is slow.
func withinHelloTime(ctx context.Context, conn *frame.Conn, fn func(context.Context) error) error {
	limited, cancel := context.WithTimeout(ctx, helloTime)
	defer cancel()
	stop := context.AfterFunc(limited, conn.Close)
	if err := fn(limited); stop() {
		return err
	}
	return cmp.Or(ctx.Err(), fmt.Errorf("the peer has not answered within %v", helloTime))
}

// greet is the client's side of the handshake.
func greet(ctx context.Context, conn *frame.Conn) (w welcome, err error) {
	err = withinHelloTime(ctx, conn, func(ctx context.Context) error {
		if err := sendHello(ctx, conn); err != nil {
			return err
		}
		f, err := expect(conn, frame.Hello)
		if err == nil && f.ID != version {
			err = fmt.Errorf("%w: the store's owner speaks protocol %d, and this program %d; build both with one release of Candy", errs.ErrVersion, f.ID, version)
		}
		if err == nil {
			f, err = expect(conn, frame.Result)
		}
		r := frame.Reader{Rest: f.Body}
		w = frame.Next[welcome](&r)
		return cmp.Or(err, r.End(), w.Refusal)
	})
	return w, err
}

// admit is the server's side.
func admit(ctx context.Context, conn *frame.Conn, w welcome) error {
	return withinHelloTime(ctx, conn, func(ctx context.Context) error {
		f, err := expect(conn, frame.Hello)
		if err == nil {
			err = sendHello(ctx, conn)
		}
		if err == nil && f.ID != version {
			err = fmt.Errorf("%w: the client speaks protocol %d, and this program %d", errs.ErrVersion, f.ID, version)
		}
		if err == nil {
			err = conn.Write(ctx, frame.Result, 0, frame.Append(frame.NewBuffer(), w))
		}
		return cmp.Or(err, w.Refusal)
	})
}
