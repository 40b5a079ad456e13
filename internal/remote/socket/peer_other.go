//go:build unix && !linux && !darwin && !freebsd

package socket

import "errors"

// peerUser leaves the socket's mode as the only guard.
func peerUser(int) (int, error) { return 0, errors.ErrUnsupported }
