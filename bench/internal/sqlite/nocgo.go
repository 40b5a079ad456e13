//go:build !cgo

package sqlite

var cgoDrivers []Driver
