//go:build !linux

package postgres

import "syscall"

// limitSilence leaves unacknowledged data to the system's own limit.
func limitSilence(string, string, syscall.RawConn) error { return nil }
