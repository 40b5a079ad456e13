//go:build !linux

package vfs

// HolderOf returns "", since only Linux tells which process has locked a folder.
func HolderOf(string) string { return "" }
