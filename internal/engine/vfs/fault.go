package vfs

import (
	"fmt"
	"runtime/debug"
	"syscall"
)

// Fault is the error for a failed access to a [Mapping].
type Fault struct{ Addr uintptr }

func (f *Fault) Error() string {
	return fmt.Sprintf("fault in a mapped file (full disk, truncated file or failing device): %v", f.Unwrap())
}

// Unwrap makes a fault an I/O error.
func (f *Fault) Unwrap() error { return syscall.EIO }

// CatchFault turns a fault into a [*Fault] in err. Use it as
//
//	defer vfs.CatchFault(debug.SetPanicOnFault(true), &err)
func CatchFault(previous bool, err *error) {
	debug.SetPanicOnFault(previous)
	if cause := recover(); cause != nil {
		fault, ok := cause.(interface{ Addr() uintptr })
		if !ok {
			panic(cause)
		}
		*err = &Fault{Addr: fault.Addr()}
	}
}
