package vfs

import (
	"math"
	"os"
	"sync"
	"unsafe"

	"golang.org/x/sys/windows"
)

func addressLimit() int64    { return unlimited }
func addressesInUse() int64  { return 0 }
func descriptorLimit() int64 { return unlimited }
func mappingLimit() int      { return math.MaxInt32 }

func allocate(length int, _ bool) (*region, error) {
	base, err := windows.VirtualAlloc(0, uintptr(length), windows.MEM_RESERVE|windows.MEM_COMMIT, windows.PAGE_READWRITE)
	if err != nil {
		return nil, os.NewSyscallError("VirtualAlloc", err)
	}
	return newRegion(*(*unsafe.Pointer)(unsafe.Pointer(&base)), length, false), nil
}

func unmap(base unsafe.Pointer, _ int) {
	_ = windows.VirtualFree(uintptr(base), 0, windows.MEM_RELEASE)
}

func (r *region) Populate(int, int) {}
func (r *region) Prefault(int, int) {}
func (r *region) Evict(int, int)    {}

// locked has the ranges that each region has locked.
var locked = struct {
	mu     sync.Mutex
	ranges map[*reservation][][]byte
}{ranges: map[*reservation][][]byte{}}

// Lock first grows the working set. A process can lock no more than the minimum of
// that, which starts at a few hundred KiB.
func (r *region) Lock(from, to int) error {
	locked.mu.Lock()
	defer locked.mu.Unlock()
	if err := growWorkingSet(to - from); err != nil {
		return err
	}
	if err := windows.VirtualLock(uintptr(unsafe.Pointer(&r.data[from])), uintptr(to-from)); err != nil {
		_ = growWorkingSet(from - to)
		return os.NewSyscallError("VirtualLock", err)
	}
	locked.ranges[r.addresses] = append(locked.ranges[r.addresses], r.data[from:to])
	return nil
}

func growWorkingSet(bytes int) error {
	var least, most uintptr
	var flags uint32
	windows.GetProcessWorkingSetSizeEx(windows.CurrentProcess(), &least, &most, &flags)
	err := windows.SetProcessWorkingSetSizeEx(windows.CurrentProcess(), least+uintptr(bytes), most+uintptr(bytes), flags)
	return os.NewSyscallError("SetProcessWorkingSetSizeEx", err)
}

// discard leaves memory that can be read, but holds nothing in particular.
func (r *region) discard() {
	locked.mu.Lock()
	defer locked.mu.Unlock()
	for _, part := range locked.ranges[r.addresses] {
		_ = windows.VirtualUnlock(uintptr(unsafe.Pointer(&part[0])), uintptr(len(part)))
		_ = growWorkingSet(-len(part))
	}
	delete(locked.ranges, r.addresses)
	_, _ = windows.VirtualAlloc(uintptr(r.addresses.base), uintptr(len(r.data)), windows.MEM_RESET, windows.PAGE_READWRITE)
}
