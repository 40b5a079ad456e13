package vfs

import (
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/assert"
)

func TestTheLowestLimitOfAnyEnclosingControlGroupCounts(t *testing.T) {
	for name, c := range map[string]struct {
		groups string
		limits map[string]string
		want   int64
	}{
		"no limit":              {"0::/a\n", map[string]string{"a/memory.max": "max\n"}, unlimited},
		"a container":           {"0::/\n", map[string]string{"memory.max": "512\n"}, 512},
		"a service in a slice":  {"0::/a/b\n", map[string]string{"a/b/memory.max": "900\n", "a/memory.high": "700\n", "c/memory.max": "1\n"}, 700},
		"version 1":             {"5:cpu:/b\n4:io,memory:/a\n0::/\n", map[string]string{"memory/a/memory.limit_in_bytes": "64\n", "memory/b/memory.limit_in_bytes": "1\n"}, 64},
		"a container in that":   {"4:memory:/docker/1\n", map[string]string{"memory/memory.limit_in_bytes": "32\n"}, 32},
		"lines that are broken": {"0\n\n0::../..\n", nil, unlimited},
	} {
		root := fstest.MapFS{"proc/self/cgroup": {Data: []byte(c.groups)}}
		for file, limit := range c.limits {
			root["sys/fs/cgroup/"+file] = &fstest.MapFile{Data: []byte(limit)}
		}
		assert.Equal(t, c.want, cgroupMemory(root), name)
	}
}

func TestUsableMemoryIsThatOfAMachine(t *testing.T) {
	assert.Greater(t, UsableMemory(), int64(16<<20))
	assert.Less(t, UsableMemory(), int64(1<<50))
}
