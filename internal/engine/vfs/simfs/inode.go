package simfs

import (
	"bytes"
	"maps"
	"math/rand/v2"
	"slices"

	"github.com/candystore/candystore/internal/engine/vfs"
)

const (
	sectorSize  = 512
	pageSectors = 8
)

type sector [sectorSize]byte

// inode is a file's content, in the page cache and on the disk.
type inode struct {
	// cache is the page cache, and zero beyond size. Once the file is mapped it is
	// memory from the operating system, which never moves.
	cache  []byte
	memory vfs.Mapping
	size   int

	disk  []byte // as of the last sync; never changed in place
	clean []byte // what the kernel takes the disk to hold; after a failed sync it is wrong

	// Since the last sync: the sizes that the file had, and the content that each
	// sector had before a system call changed it. Any of them may have landed.
	sizes   []int
	earlier map[int][]sector
}

func newInode(content []byte) *inode {
	return &inode{cache: bytes.Clone(content), size: len(content), disk: content, clean: content, earlier: map[int][]sector{}}
}

func (n *inode) clone() *inode {
	c := *n
	c.cache, c.memory = bytes.Clone(n.cache[:n.size]), nil
	c.sizes, c.earlier = slices.Clone(n.sizes), maps.Clone(n.earlier)
	for i, versions := range c.earlier {
		c.earlier[i] = slices.Clone(versions)
	}
	return &c
}

func sectorOf(content []byte, i int) (s sector) {
	copy(s[:], content[min(i*sectorSize, len(content)):])
	return s
}

func sectors(size int) int { return (size + sectorSize - 1) / sectorSize }

// remember notes the sectors of a range before it changes.
func (n *inode) remember(from, to int) {
	for i := from / sectorSize; i < sectors(to); i++ {
		n.earlier[i] = append(n.earlier[i], sectorOf(n.cache[:n.size], i))
	}
}

func (n *inode) resize(size int) {
	if size < n.size {
		n.remember(size, n.size)
		clear(n.cache[size:n.size])
	}
	if size > len(n.cache) {
		n.cache = append(n.cache, make([]byte, size-len(n.cache))...)
	}
	n.sizes, n.size = append(n.sizes, n.size), size
}

// dirty reports whether the kernel would write a sector out. A write through a
// mapping shows only as a difference.
func (n *inode) dirty(content []byte, i int) bool {
	return n.earlier[i] != nil || sectorOf(content, i) != sectorOf(n.clean, i)
}

func (n *inode) sync(succeeds bool) {
	content := bytes.Clone(n.cache[:n.size])
	if succeeds {
		disk := make([]byte, n.size)
		copy(disk, n.disk)
		for i := range sectors(n.size) {
			if n.dirty(content, i) {
				copy(disk[i*sectorSize:], content[i*sectorSize:min((i+1)*sectorSize, n.size)])
			}
		}
		n.disk, n.sizes = disk, nil
	}
	n.clean = content
	clear(n.earlier)
}

// afterPowerCut returns what the disk might hold. Each dirty sector has landed,
// in one of its versions, with the given probability.
func (n *inode) afterPowerCut(random *rand.Rand, landed float64) []byte {
	size := len(n.disk)
	if random.IntN(4) > 0 {
		size = pick(random, n.sizes, n.size)
	}
	content, result := n.cache[:n.size], make([]byte, size)
	copy(result, n.disk)
	// Half the time the sectors of a page share their fate, as they mostly do.
	together, lands := []int{1, pageSectors}[random.IntN(2)], false
	for i := range sectors(size) {
		if i%together == 0 {
			lands = random.Float64() < landed
		}
		if lands && n.dirty(content, i) {
			version := pick(random, n.earlier[i], sectorOf(content, i))
			copy(result[i*sectorSize:], version[:])
		}
	}
	return result
}

// pick mostly returns the latest, and sometimes one of the earlier.
func pick[T any](random *rand.Rand, earlier []T, latest T) T {
	if len(earlier) > 0 && random.IntN(8) == 0 {
		return earlier[random.IntN(len(earlier))]
	}
	return latest
}
