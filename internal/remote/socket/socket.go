// Package socket is the Unix socket in a store's folder.
package socket

import "errors"

// ErrNotServed means that nobody listens on it.
var ErrNotServed = errors.New("no process serves it with share.Serve")
