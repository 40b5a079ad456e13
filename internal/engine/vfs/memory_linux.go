package vfs

import (
	"io/fs"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// UsableMemory returns how much memory the process may use, or zero if the system does not tell.
func UsableMemory() int64 {
	var info unix.Sysinfo_t
	if err := unix.Sysinfo(&info); err != nil {
		return 0
	}
	return min(int64(info.Totalram)*int64(info.Unit), cgroupMemory(os.DirFS("/")))
}

// cgroupMemory returns the lowest limit of the process's control groups and their ancestors, in either version.
func cgroupMemory(root fs.FS) int64 {
	lowest := int64(unlimited)
	groups, _ := fs.ReadFile(root, "proc/self/cgroup") // Without it there is no limit.
	for line := range strings.Lines(string(groups)) {
		fields := strings.SplitN(strings.TrimSpace(line), ":", 3) // ID, controllers and path
		var mount string
		var files []string
		switch {
		case len(fields) < 3:
			continue
		case fields[1] == "":
			mount, files = "sys/fs/cgroup", []string{"memory.max", "memory.high"}
		case slices.Contains(strings.Split(fields[1], ","), "memory"):
			mount, files = "sys/fs/cgroup/memory", []string{"memory.limit_in_bytes"}
		}
		// A container may see only its own group, at the top of the mount.
		for group, last := path.Clean("/"+fields[2]), ""; group != last; group, last = path.Dir(group), group {
			for _, file := range files {
				content, _ := fs.ReadFile(root, path.Join(mount, group, file))
				if limit, err := strconv.ParseInt(strings.TrimSpace(string(content)), 10, 64); err == nil {
					lowest = min(lowest, limit)
				}
			}
		}
	}
	return lowest
}
