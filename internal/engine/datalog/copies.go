package datalog

import (
	"runtime"
	"runtime/debug"

	"github.com/candystore/candystore/internal/engine/vfs"
)

const (
	// MaxCopies is how many cache misses a [Copies] keeps in flight.
	MaxCopies   = 32
	copiesBytes = 32 << 10
)

// Copies reads several mapped records at once, without taking a lock.
type Copies struct {
	// Records has the result of Fill. One of no Kind was not mapped, small and intact, and needs a Reader.
	Records [MaxCopies]Record
	buffer  []byte
}

// Fill reads the records at some of the first locations, and returns how many. It never faults.
func (c *Copies) Fill(l *Log, locations []Location) (n int) {
	var sources [MaxCopies]struct {
		bytes []byte
		seed  uint32
		view  *view
	}
	for size := 0; n < min(len(locations), MaxCopies) && size < copiesBytes; n++ {
		c.Records[n].Kind = 0
		if b, seed, v := l.mappedAt(locations[n]); b != nil && len(b) <= maxScratch {
			sources[n].bytes, sources[n].seed, sources[n].view = b, seed, v
			size += len(b)
			prefetch(b, 256)
		}
	}
	var fault error
	defer vfs.CatchFault(debug.SetPanicOnFault(true), &fault)
	buffer := c.buffer[:0]
	for i := range n {
		start := len(buffer)
		buffer = append(buffer, sources[i].bytes...)
		b := buffer[start:]
		c.Records[i].decode(b, parseFrame(b), sources[i].seed)
	}
	c.buffer = buffer
	runtime.KeepAlive(&sources)
	return n
}
