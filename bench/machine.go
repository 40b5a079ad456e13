package main

import (
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"strings"
)

func describeMachine() string {
	return fmt.Sprintf("%s, %d CPUs, GOMAXPROCS=%d, %s/%s, %s, CGO_ENABLED=%s",
		processorName(), runtime.NumCPU(), runtime.GOMAXPROCS(0),
		runtime.GOOS, runtime.GOARCH, runtime.Version(), buildSetting("CGO_ENABLED"))
}

// processorName knows the name on Linux only.
func processorName() string {
	if info, err := os.ReadFile("/proc/cpuinfo"); err == nil {
		for line := range strings.Lines(string(info)) {
			if field, name, _ := strings.Cut(line, ":"); strings.TrimSpace(field) == "model name" {
				return strings.TrimSpace(name)
			}
		}
	}
	return "unnamed processor"
}

func buildSetting(key string) string {
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, setting := range info.Settings {
			if setting.Key == key {
				return setting.Value
			}
		}
	}
	return "unknown"
}

// moduleVersion returns the version of a module linked into this program, or "".
func moduleVersion(path string) string {
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, module := range info.Deps {
			if module.Path == path {
				return module.Version
			}
		}
	}
	return ""
}
