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
	"net"
	"os"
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

// Conn may have one reader at a time, and any number of writers.
type Conn struct {
	conn          net.Conn
	source        impatientReader
	in            *bufio.Reader // of source
	header        [headerSize]byte
	writing       chan struct{} // a lock whose wait a context can end
	writeDeadline time.Time     // under it
}

// NewConn takes over a connection.
func NewConn(conn net.Conn) *Conn {
	c := &Conn{conn: conn, source: impatientReader{conn: conn}, writing: make(chan struct{}, 1)}
	c.in = bufio.NewReaderSize(&c.source, 16<<10)
	return c
}

// Close makes every read and write fail.
func (c *Conn) Close() { _ = c.conn.Close() } // Nothing is buffered, so nothing can be lost.

// Write sends a frame, which must have passed Check. After an error the peer will not get the whole
// of it. If the peer has stalled, the connection is then closed, unless the context has ended before
// any of the frame was sent. If the peer has hung up, what it has sent can still be read.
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
		if next := time.Now().Add(Grace); next.Sub(c.writeDeadline) > Grace/10 {
			c.writeDeadline = next
			_ = c.conn.SetWriteDeadline(next) // If it is closed, Write says so.
		}
		n, err := c.conn.Write(rest)
		if rest, stalled = rest[n:], stalled+Grace; len(rest) == 0 {
			return nil
		}
		if n > 0 {
			stalled = 0
		}
		switch {
		case !errors.Is(err, os.ErrDeadlineExceeded):
			return err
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
