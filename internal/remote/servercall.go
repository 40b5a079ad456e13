package remote

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"runtime/debug"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/remote/frame"
)

// header starts the body of a Call, and the arguments follow it.
type header struct {
	Verb   string
	Object uint64 // zero for the store, its catalog, its raw key space or a transaction itself
	Tx     uint64 // zero for none
	IsDead bool   // it is for a queue's dead letters
}

// serverCall is a call as the owner runs it.
type serverCall struct {
	*serverSession
	header
	id     uint64
	ctx    context.Context
	tx     *serverTx // locked, except while the call asks
	result frame.Buffer

	unanswered backend.Delivery // that the client's acceptor was asked about in vain

	// These are unset in a call that runs on the session's own goroutine.
	cancel     context.CancelFunc
	answers    chan []byte // closed by a release
	size       int
	isReleased bool // under the session's lock
}

// abandoned is the panic that leaves a call of the seam when the client's acceptor will never
// answer. An error would not do, since that sends the item to the dead letters.
type abandoned struct{ cause error }

func (c *serverCall) run(serve func(*serverCall, *frame.Reader) error, args *frame.Reader) {
	defer c.group.Done()
	c.result = frame.NewBuffer()
	err := c.report(c.contain(serve, args))
	if tooLarge := c.result.Check(); tooLarge != nil {
		c.result, err = frame.NewBuffer(), c.store.Wrap(tooLarge)
	}
	if c.cancel != nil {
		c.cancel()
		c.mu.Lock()
		delete(c.calls, c.id)
		c.callBytes -= c.size
		c.mu.Unlock()
	}
	if errors.Is(err, frame.ErrMalformed) {
		c.end(err)
	}
	if err := c.conn.Write(context.Background(), frame.Result, c.id, appendOutcome(c.result, err)); err != nil {
		c.end(err)
	}
}

// contain keeps a panic from ending the owner. What the call has done by then is unknown,
// so the connection goes, without a result.
func (c *serverCall) contain(serve func(*serverCall, *frame.Reader) error, args *frame.Reader) (err error) {
	defer func() {
		if c.tx != nil {
			c.tx.mu.Unlock()
		}
		switch cause := recover().(type) {
		case nil:
		case abandoned:
			err = cause.cause
		default:
			err = fmt.Errorf("%s panicked: %v", c.Verb, cause)
			backend.BugLogger(c.store).Error("a client's call crashed", "error", err, "stack", string(debug.Stack()))
			c.conn.Close()
		}
	}()
	return serve(c, args)
}

var errStopped = fmt.Errorf("%w: its owner has stopped serving", errs.ErrUnavailable)

// report returns an error as the client is to see it. The client's own DB is not closed, and its context has not ended.
func (c *serverCall) report(err error) error {
	if err != nil && (errors.Is(err, errs.ErrClosed) || errors.Is(err, context.Canceled) && c.serverSession.ctx.Err() != nil) {
		return c.store.Wrap(errStopped)
	}
	return err
}

func (c *serverCall) invalid(format string, args ...any) error {
	return c.store.Wrap(fmt.Errorf("%w: %s", fs.ErrInvalid, fmt.Sprintf(format, args...)))
}

// resolve returns what the call's header names, which must be a T.
func resolve[T any](c *serverCall) (on T, _ error) {
	c.mu.Lock()
	object, named := c.objects[c.Object], c.objects[c.Tx]
	c.mu.Unlock()
	var tx backend.Tx
	if c.Tx != 0 {
		if c.tx, _ = named.(*serverTx); c.tx == nil {
			return on, c.store.Wrap(errs.ErrTxDone)
		}
		c.tx.mu.Lock()
		tx = c.tx.Tx
	}
	switch any(&on).(type) {
	case *backend.Store:
		object = c.store
	case *backend.Catalog:
		object = c.store.Catalog(tx)
	case *backend.Tx:
		object = tx
	default:
		if c.Object == 0 {
			object = c.store.Raw()
		}
		object = adapt(object, tx, c.IsDead)
	}
	on, ok := object.(T)
	if !ok {
		return on, c.invalid("%s is not for object %d", c.Verb, c.Object)
	}
	return on, nil
}

func adapt(object any, tx backend.Tx, isDead bool) any {
	if q, isQueue := object.(backend.Queue); isQueue && isDead {
		object = q.Dead()
	}
	if tx != nil {
		switch handle := object.(type) {
		case backend.Structure:
			return handle.In(tx)
		case backend.Index:
			return handle.In(tx)
		}
	}
	return object
}

// keep makes an object the call's own. If that fails, the caller must dispose of it.
func (c *serverCall) keep(object any) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	_, isTx := object.(*serverTx)
	switch {
	case c.isReleased:
		return context.Canceled
	case len(c.objects) >= maxObjects:
		return c.overLimit("handles", maxObjects)
	case isTx && c.transactions >= maxTransactions:
		return c.overLimit("transactions", maxTransactions)
	case isTx:
		c.transactions++
	}
	c.objects[c.id] = object
	return nil
}

// ask sends a question, and waits for its answer. The client's code may use the transaction
// meanwhile. A Cancel does not end the wait, since the client may have seen the question.
func ask[A any](c *serverCall, question frame.Buffer) (answer A, _ error) {
	if c.tx != nil {
		c.tx.mu.Unlock()
		defer c.tx.mu.Lock()
	}
	if err := c.conn.Write(context.Background(), frame.Ask, c.id, question); err != nil {
		return answer, err
	}
	select {
	case body, ok := <-c.answers:
		if ok {
			r := frame.Reader{Rest: body}
			return frame.Next[A](&r), r.End()
		}
	case <-c.serverSession.ctx.Done():
	}
	return answer, context.Canceled
}

// A Result is the verb's result, its error, and that error's size in four bytes. The error comes
// last because it is known last.
func appendOutcome(result frame.Buffer, err error) frame.Buffer {
	start := len(result)
	result = frame.Append(result, err)
	return binary.LittleEndian.AppendUint32(result, uint32(len(result)-start))
}

func cutOutcome(body []byte) (result []byte, _ error) {
	end := len(body) - 4
	if end < 0 || uint64(binary.LittleEndian.Uint32(body[end:])) > uint64(end) {
		return nil, frame.ErrMalformed
	}
	start := end - int(binary.LittleEndian.Uint32(body[end:]))
	r := frame.Reader{Rest: body[start:end]}
	err := frame.Next[error](&r)
	return body[:start:start], cmp.Or(r.End(), err)
}
