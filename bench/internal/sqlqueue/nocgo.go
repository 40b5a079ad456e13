//go:build !cgo

package sqlqueue

var cgoDrivers []Driver
