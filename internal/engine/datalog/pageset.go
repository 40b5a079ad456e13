package datalog

import "sync/atomic"

const (
	setPageSize  = 4 << 10
	bytesPerWord = 64 * setPageSize
)

// pageSet has the pages of a mapped file that may not be in memory yet, as one bit each.
//
// A fault on such a page makes the kernel read 128 KiB or more around it. That warms up a store
// that fits in memory, but only wastes the disk on one that does not. There the first read of each
// page is a pread, which fetches no more than it needs. MADV_RANDOM would stop the waste too, but
// since Linux 6.4 it also lets the kernel evict the pages that are in use.
type pageSet []atomic.Uint64

// wholePagesBefore returns nil if there are none.
func wholePagesBefore(offset int) pageSet {
	pages := offset / setPageSize
	if pages == 0 {
		return nil
	}
	s := make(pageSet, (pages+63)/64)
	for i := range s {
		s[i].Store(1<<min(pages-64*i, 64) - 1)
	}
	return s
}

func bitOf(offset int) uint64 { return 1 << (uint(offset) / setPageSize % 64) }

func (s pageSet) has(offset int) bool {
	word := uint(offset) / bytesPerWord
	return word < uint(len(s)) && s[word].Load()&bitOf(offset) != 0
}

func (s pageSet) hasEither(first, last int) bool { return s.has(first) || s.has(last) }

// remove takes out the pages of a range of bytes.
func (s pageSet) remove(from, to int) {
	for offset := from &^ (setPageSize - 1); offset < to; offset += setPageSize {
		if s.has(offset) {
			s[offset/bytesPerWord].And(^bitOf(offset))
		}
	}
}
