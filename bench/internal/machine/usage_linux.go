package machine

import (
	"fmt"
	"os"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// ErrUnavailable is nil where all of this package works.
var ErrUnavailable error

// ReadUsage makes a few read calls of its own, which the next Usage includes.
func ReadUsage() (Usage, error) {
	fields := map[string]float64{}
	for _, path := range []string{"/proc/self/status", "/proc/self/io"} {
		text, err := os.ReadFile(path)
		if err != nil {
			return Usage{}, err
		}
		for line := range strings.Lines(string(text)) {
			var name string
			var number float64
			if _, err := fmt.Sscan(line, &name, &number); err == nil {
				fields[name] = number
			}
		}
	}
	var rusage unix.Rusage
	err := unix.Getrusage(unix.RUSAGE_SELF, &rusage)
	return Usage{
		ReadCalls: fields["syscr:"], MajorFaults: float64(rusage.Majflt),
		ReadBytes: fields["read_bytes:"], DirtiedBytes: fields["write_bytes:"],
		ResidentBytes: fields["VmRSS:"] * 1024, PeakResidentBytes: fields["VmHWM:"] * 1024,
	}, err
}

// DeviceWrites returns the bytes that all processes have written to the block
// device under path. Some file systems have no such device.
func DeviceWrites(path string) (bytes float64, known bool) {
	const sectorsWritten, sectorSize = 6, 512
	var stat unix.Stat_t
	if unix.Stat(path, &stat) != nil {
		return 0, false
	}
	device := uint64(stat.Dev) //nolint:unconvert // It is narrower on some architectures.
	text, err := os.ReadFile(fmt.Sprintf("/sys/dev/block/%d:%d/stat", unix.Major(device), unix.Minor(device)))
	fields := strings.Fields(string(text))
	if err != nil || len(fields) <= sectorsWritten {
		return 0, false
	}
	sectors, err := strconv.ParseFloat(fields[sectorsWritten], 64)
	return sectors * sectorSize, err == nil
}

// Fdatasync is the system call of that name.
func Fdatasync(f *os.File) error { return unix.Fdatasync(int(f.Fd())) }

func evict(f *os.File) error { return unix.Fadvise(int(f.Fd()), 0, 0, unix.FADV_DONTNEED) }
