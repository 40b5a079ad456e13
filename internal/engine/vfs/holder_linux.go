package vfs

import (
	"fmt"
	"os"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// HolderOf names a process that has locked a folder, or returns "" if the system does not tell.
// It does not for one on another host or in another container.
func HolderOf(folder string) string {
	var stat unix.Stat_t
	if unix.Stat(folder, &stat) != nil {
		return ""
	}
	file := fmt.Sprintf("%02x:%02x:%d", unix.Major(stat.Dev), unix.Minor(stat.Dev), stat.Ino)
	locks, _ := os.ReadFile("/proc/locks") // Without it there is no name to give.
	for line := range strings.Lines(string(locks)) {
		// 1: FLOCK ADVISORY WRITE 1234 fe:00:5678 0 EOF
		fields := strings.Fields(line)
		if len(fields) < 6 || fields[1] != "FLOCK" || fields[5] != file {
			continue
		}
		switch pid, _ := strconv.Atoi(fields[4]); {
		case pid == os.Getpid():
			return fmt.Sprintf("this process (%d)", pid)
		case pid > 0:
			if name, err := os.ReadFile(fmt.Sprintf("/proc/%d/comm", pid)); err == nil {
				return fmt.Sprintf("process %d (%s)", pid, strings.TrimSpace(string(name)))
			}
			return fmt.Sprint("process ", pid)
		}
	}
	return ""
}
