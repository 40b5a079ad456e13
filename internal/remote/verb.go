package remote

import (
	"context"
	"reflect"

	"github.com/candystore/candystore/internal/remote/frame"
)

// effect is what a verb may do to the store, which decides how a lost result is reported.
type effect int

const (
	// looksUp never waits, so the server runs it without a goroutine of its own.
	looksUp effect = iota
	// reads, or changes only what it is safe to be unsure of, such as a lease.
	reads
	// writes, unless it is in a transaction.
	writes
	// takes is writes, but only once the client's acceptor has answered.
	takes
	// commits a transaction.
	commits
)

// none stands for no arguments, or no result.
type none struct{}

// handler is the server's side of a verb.
type handler struct {
	name   string
	effect effect
	shape  string
	// serve reads the arguments, and appends the result to c.result.
	serve func(c *serverCall, args *frame.Reader) error
}

// handlers has every verb, by its name.
var handlers = map[string]*handler{}

func register[T, A, R any](name string, e effect, serve func(c *serverCall, on T, args A) error) *handler {
	h := &handler{name: name, effect: e, shape: frame.Shape(reflect.TypeFor[A]()) + " -> " + frame.Shape(reflect.TypeFor[R]())}
	h.serve = func(c *serverCall, r *frame.Reader) error {
		args := frame.Next[A](r)
		if err := r.End(); err != nil {
			return err
		}
		on, err := resolve[T](c)
		if err != nil {
			return err
		}
		return serve(c, on, args)
	}
	handlers[name] = h
	return h
}

// verb is a method with the arguments A and the result R.
type verb[A, R any] struct{ *handler }

// define makes a verb of a function that the server runs on a T. The result is sent along with an error too.
func define[T, A, R any](name string, e effect, serve func(c *serverCall, on T, args A) (R, error)) verb[A, R] {
	return verb[A, R]{register[T, A, R](name, e, func(c *serverCall, on T, args A) error {
		result, err := serve(c, on, args)
		c.result = frame.Append(c.result, result)
		return err
	})}
}

// method is define for a method of the seam that has one argument.
func method[T, A, R any](name string, e effect, m func(T, context.Context, A) (R, error)) verb[A, R] {
	return define(name, e, func(c *serverCall, on T, args A) (R, error) { return m(on, c.ctx, args) })
}

// getter is define for a method that has none.
func getter[T, R any](name string, e effect, m func(T, context.Context) (R, error)) verb[none, R] {
	return define(name, e, func(c *serverCall, on T, _ none) (R, error) { return m(on, c.ctx) })
}

// action is define for a function that gives only an error.
func action[T, A any](name string, e effect, m func(T, context.Context, A) error) verb[A, none] {
	return define(name, e, func(c *serverCall, on T, args A) (none, error) { return none{}, m(on, c.ctx, args) })
}

// command is action without an argument.
func command[T any](name string, e effect, m func(T, context.Context) error) verb[none, none] {
	return define(name, e, func(c *serverCall, on T, _ none) (none, error) { return none{}, m(on, c.ctx) })
}

// call runs the verb on a target.
func (v verb[A, R]) call(ctx context.Context, t target, args A) (R, error) {
	return v.converse(ctx, t, args, nil, nil)
}

// do is call for a verb without a result.
func (v verb[A, R]) do(ctx context.Context, t target, args A) error {
	_, err := v.call(ctx, t, args)
	return err
}

// create is call for a verb that leaves an object on the server, which the caller must release.
func (v verb[A, R]) create(ctx context.Context, t target, args A) (made object, result R, err error) {
	result, err = v.converse(ctx, t, args, nil, &made)
	return made, result, err
}

func (v verb[A, R]) request(args A, answer answerer, made *object) request {
	return request{v.handler, func(b frame.Buffer) frame.Buffer { return frame.Append(b, args) }, answer, made}
}

// converse is call, and lets answer reply to what the server asks.
func (v verb[A, R]) converse(ctx context.Context, t target, args A, answer answerer, made *object) (result R, err error) {
	body, err := t.call(ctx, v.request(args, answer, made))
	if len(body) > 0 {
		r := frame.Reader{Rest: body}
		if result = frame.Next[R](&r); r.End() != nil {
			err = t.Wrap(r.Err())
		}
	}
	return result, err
}
