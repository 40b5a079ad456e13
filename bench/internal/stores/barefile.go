package stores

import (
	"os"
	"path/filepath"

	"github.com/candystore/candystore/bench/internal/dataset"
)

var bareFile = Contender{
	Name:     "pwrite",
	Settings: "one appending pwrite per write, one pread per pair read, no call for a miss; no hashing, checksum or lock",
	Kill:     "the bytes written, but it cannot be reopened",
	PowerCut: "no write for certain, as nothing is synced",
	Open: func(dir string, _ Options) (Store, error) {
		file, err := os.Create(filepath.Join(dir, "log"))
		return &bareStore{file: file}, err
	},
}

const absent = -1

// bareStore is the floor under any store that makes a system call for each
// operation, as the Rust CandyStore does. In place of an index it reads the
// serial number out of the key, so it works for the benchmark's keys only.
type bareStore struct {
	file    *os.File
	size    int64
	offsets []int64 // of each key's record, by serial number, or absent
	record  [2 * dataset.Size]byte
}

func (s *bareStore) Set(key, value []byte) error {
	serial := dataset.Serial(key)
	for len(s.offsets) <= serial {
		s.offsets = append(s.offsets, absent)
	}
	s.offsets[serial] = s.size
	copy(s.record[:dataset.Size], key)
	copy(s.record[dataset.Size:], value)
	return s.write(s.record[:])
}

func (s *bareStore) Delete(key []byte) error {
	s.offsets[dataset.Serial(key)] = absent
	return s.write(key)
}

func (s *bareStore) write(record []byte) error {
	n, err := s.file.WriteAt(record, s.size)
	s.size += int64(n)
	return err
}

func (s *bareStore) Get(buf, key []byte) ([]byte, bool, error) {
	serial := dataset.Serial(key)
	if serial >= len(s.offsets) || s.offsets[serial] == absent {
		return nil, false, nil
	}
	_, err := s.file.ReadAt(s.record[:], s.offsets[serial])
	return append(buf, s.record[dataset.Size:]...), true, err
}

func (s *bareStore) Each(visit func(key, value []byte)) error {
	for _, offset := range s.offsets {
		if offset == absent {
			continue
		}
		if _, err := s.file.ReadAt(s.record[:], offset); err != nil {
			return err
		}
		visit(s.record[:dataset.Size], s.record[dataset.Size:])
	}
	return nil
}

func (s *bareStore) Close() error { return s.file.Close() }
