//go:build !unix

package socket

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
)

// A socket on Windows takes its access from its folder, and does not tell who its peer is.
var errUnsupported = fmt.Errorf("%w: a store can be shared only on a Unix system", errors.ErrUnsupported)

// Dial is not supported here.
func Dial(context.Context, string) (net.Conn, error) { return nil, errUnsupported }

// Listen is not supported here.
func Listen(context.Context, *os.File) (net.Listener, error) { return nil, errUnsupported }
