package main

import (
	"cmp"
	"context"
	"slices"
)

// A duplicateSet is files with the same contents.
type duplicateSet struct {
	size  int64
	names []string
}

func (d duplicateSet) wastedBytes() int64 { return d.size * int64(len(d.names)-1) }

// findDuplicates returns the sets of two or more files, the most wasteful
// first. Empty files waste nothing and are left out.
func findDuplicates(ctx context.Context, files *index) ([]duplicateSet, error) {
	byDigest := map[Digest]duplicateSet{}
	for entry, err := range files.All(ctx) {
		if err != nil {
			return nil, err
		}
		set := byDigest[entry.Value.Digest]
		set.size = entry.Value.Size
		set.names = append(set.names, entry.Key)
		byDigest[entry.Value.Digest] = set
	}

	var sets []duplicateSet
	for _, set := range byDigest {
		if set.wastedBytes() > 0 {
			slices.Sort(set.names)
			sets = append(sets, set)
		}
	}
	slices.SortFunc(sets, func(a, b duplicateSet) int {
		return cmp.Or(cmp.Compare(b.wastedBytes(), a.wastedBytes()), cmp.Compare(a.names[0], b.names[0]))
	})
	return sets, nil
}
