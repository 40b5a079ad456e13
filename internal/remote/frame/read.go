package frame

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"slices"
	"time"
)

// impatientReader fails once the peer has been silent for too long.
type impatientReader struct {
	conn     net.Conn
	deadline time.Time
	ctx      context.Context // that may interrupt it, by moving the deadline; or nil
}

func (r *impatientReader) Read(p []byte) (int, error) {
	// Moving a deadline takes a lock in the runtime, so a second's error is allowed.
	next := time.Now().Add(Patience)
	for isStale := next.Sub(r.deadline) > time.Second; ; isStale = true {
		if isStale {
			r.deadline = next
			_ = r.conn.SetReadDeadline(next) // If it is closed, Read says so.
		}
		if r.ctx != nil && r.ctx.Err() != nil {
			return 0, errInterrupted
		}
		n, err := r.conn.Read(p)
		if !errors.Is(err, os.ErrDeadlineExceeded) {
			return n, err
		}
		if !time.Now().Before(r.deadline) {
			return 0, fmt.Errorf("the peer has sent nothing for %v", Patience)
		}
	}
}

var errInterrupted = errors.New("interrupted")

// ReadSmall is Read that a context can end. It reports false, and takes nothing, if that has
// ended, or if the next frame is a heartbeat or has not arrived in one piece.
func (c *Conn) ReadSmall(ctx context.Context) (f Frame, ok bool, err error) {
	if ctx.Done() != nil {
		c.source.ctx = ctx
		defer context.AfterFunc(ctx, func() { _ = c.conn.SetReadDeadline(time.Unix(1, 0)) })() // If it is closed, nobody waits.
	}
	header, err := c.in.Peek(headerSize)
	if c.source.ctx = nil; errors.Is(err, errInterrupted) {
		return f, false, nil
	}
	if err != nil || Kind(header[4]) == Heartbeat || int64(binary.LittleEndian.Uint32(header)) > int64(c.in.Buffered()-headerSize) {
		return f, false, err
	}
	f, err = c.Read(MaxBody)
	return f, err == nil, err
}

// Read returns the next frame that is no heartbeat. Its body may take limit bytes.
func (c *Conn) Read(limit int) (f Frame, err error) {
	for f.Kind = Heartbeat; f.Kind == Heartbeat && err == nil; {
		if _, err := io.ReadFull(c.in, c.header[:]); err != nil {
			return f, err
		}
		size := binary.LittleEndian.Uint32(c.header[:])
		f.Kind, f.ID = Kind(c.header[4]), binary.LittleEndian.Uint64(c.header[5:])
		if int64(size) > int64(limit) || f.Kind < Hello || f.Kind > Goodbye {
			return f, fmt.Errorf("%w: of kind %d and %d bytes", ErrMalformed, f.Kind, size)
		}
		f.Body, err = c.readBody(int(size))
	}
	return f, err
}

// readBody takes memory only as the bytes arrive, since the size may be a lie.
func (c *Conn) readBody(size int) (body []byte, err error) {
	for len(body) < size && err == nil {
		had, step := len(body), min(size-len(body), max(len(body), 64<<10))
		body = slices.Grow(body, step)[:had+step]
		_, err = io.ReadFull(c.in, body[had:])
	}
	return body, err
}
