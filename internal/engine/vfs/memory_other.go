//go:build !linux

package vfs

// UsableMemory returns zero, since only Linux is asked how much memory the process may use.
func UsableMemory() int64 { return 0 }
