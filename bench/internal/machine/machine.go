// Package machine describes the hardware and the build, and asks the operating
// system what a measurement cost.
package machine

import (
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"strings"
)

// Describe returns the line that heads every report.
func Describe() string {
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

// ModuleVersion returns the version of a module linked into this program, or "".
func ModuleVersion(path string) string {
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, module := range info.Deps {
			if module.Path == path {
				return module.Version
			}
		}
	}
	return ""
}
