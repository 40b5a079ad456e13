// Package frame carries messages between a client and the owner of a store.
//
// A frame is a header and a body. Its numbers are little-endian.
//
//	0      4      5           13
//	| size | kind | call's ID | body, of that size
//
// Each side sends a heartbeat, so each can tell a peer that is idle from one that has stalled.
package frame

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"slices"
	"time"

	"github.com/candystore/candystore/internal/errs"
)

// Kind says what a frame is for. Package remote tells how they follow each other.
type Kind byte

// The kinds. The number of Hello never changes, so that any two releases can tell that they differ.
const (
	Hello Kind = iota + 1
	Heartbeat
	Call
	Result
	Ask
	Answer
	Cancel
	Release
	Goodbye
)

const headerSize = 13

// MaxBody leaves room for the largest commit, and for the lengths of its keys and values.
const MaxBody = 512 << 20

const (
	// Patience is how long a peer may send nothing, or take nothing, before it counts as gone.
	Patience        = 30 * time.Second
	heartbeatPeriod = Patience / 3
	// Grace is how long a call waits for its peer after its context has ended.
	Grace = time.Second
)

// ErrMalformed means that the peer has broken the protocol.
var ErrMalformed = errors.New("the peer has sent a malformed message")

// Frame is one that was received. Its body belongs to the receiver.
type Frame struct {
	Kind Kind
	ID   uint64
	Body []byte
}

// Buffer is a frame to be sent: room for the header, and then the body.
type Buffer []byte

// NewBuffer returns one with an empty body.
func NewBuffer() Buffer { return make(Buffer, headerSize, 128) }

// Check gives ErrTooLarge if it cannot be sent.
func (b Buffer) Check() error {
	if size := len(b) - headerSize; size > MaxBody {
		return fmt.Errorf("a message between processes is %w: %d bytes, and the limit is %d", errs.ErrTooLarge, size, MaxBody)
	}
	return nil
}

// Conn may have one reader, and any number of writers.
type Conn struct {
	conn    net.Conn
	in      *bufio.Reader
	header  [headerSize]byte
	writing chan struct{} // a lock whose wait a context can end
}

// NewConn takes over a connection.
func NewConn(conn net.Conn) *Conn {
	return &Conn{conn: conn, in: bufio.NewReaderSize(&impatientReader{conn: conn}, 16<<10), writing: make(chan struct{}, 1)}
}

// Close makes every read and write fail.
func (c *Conn) Close() { _ = c.conn.Close() } // Nothing is buffered, so nothing can be lost.

// impatientReader fails once the peer has been silent for too long.
type impatientReader struct {
	conn    net.Conn
	renewed time.Time
}

func (r *impatientReader) Read(p []byte) (int, error) {
	if now := time.Now(); now.Sub(r.renewed) > time.Second { // Moving a deadline takes a lock in the runtime.
		r.renewed = now
		_ = r.conn.SetReadDeadline(now.Add(Patience)) // If it is closed, Read says so.
	}
	n, err := r.conn.Read(p)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		err = fmt.Errorf("the peer has sent nothing for %v", Patience)
	}
	return n, err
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

// Write sends a frame, which must have passed Check. After an error the peer will not get the whole
// of it. The connection is then closed, unless the context has ended before any of it was sent.
func (c *Conn) Write(ctx context.Context, kind Kind, id uint64, b Buffer) error {
	binary.LittleEndian.PutUint32(b, uint32(len(b)-headerSize))
	b[4] = byte(kind)
	binary.LittleEndian.PutUint64(b[5:], id)
	select {
	case c.writing <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	defer func() { <-c.writing }()

	for rest, stalled := b, time.Duration(0); ; {
		_ = c.conn.SetWriteDeadline(time.Now().Add(Grace)) // If it is closed, Write says so.
		n, err := c.conn.Write(rest)
		if rest, stalled = rest[n:], stalled+Grace; len(rest) == 0 {
			return nil
		}
		if n > 0 {
			stalled = 0
		}
		switch {
		case !errors.Is(err, os.ErrDeadlineExceeded):
		case stalled >= Patience:
			err = fmt.Errorf("the peer has taken nothing for %v", Patience)
		case ctx.Err() == nil || n > 0:
			continue
		case len(rest) == len(b):
			return ctx.Err()
		}
		c.Close()
		return err
	}
}

// AwaitWriters returns once the writes that have begun are done.
func (c *Conn) AwaitWriters() {
	c.writing <- struct{}{}
	<-c.writing
}

// KeepAlive sends heartbeats until the context ends or the connection breaks.
func (c *Conn) KeepAlive(ctx context.Context) {
	ticker := time.NewTicker(heartbeatPeriod)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			if c.Write(ctx, Heartbeat, 0, NewBuffer()) != nil {
				return
			}
		}
	}
}
