package candy_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/candystore/candystore/candy"
)

// temporaryFolder returns an empty folder, and a function that deletes it.
func temporaryFolder() (dir string, remove func()) {
	dir, err := os.MkdirTemp("", "candy")
	check(err)
	return dir, func() { check(os.RemoveAll(dir)) }
}

// damagedStore returns the folder of a store in which the disk has changed a byte
// of the value of "toffee", and a function that deletes it.
func damagedStore() (dir string, remove func()) {
	dir, remove = temporaryFolder()
	db, err := candy.Open(dir, nil)
	check(err)
	check(db.Set([]byte("fudge"), []byte("vanilla")))
	check(db.Set([]byte("toffee"), []byte("treacle")))
	check(db.Close())

	file := filepath.Join(dir, "candy-0000000001.data")
	content, err := os.ReadFile(file)
	check(err)
	check(os.WriteFile(file, bytes.Replace(content, []byte("treacle"), []byte("treadle"), 1), 0o600))
	return dir, remove
}

func ExampleDB_Backup() {
	db, removeDB := temporaryDB()
	defer removeDB()
	dir, remove := temporaryFolder()
	defer remove()

	check(db.Set([]byte("fudge"), []byte("vanilla")))
	check(db.Backup(context.Background(), dir))
	check(db.Set([]byte("fudge"), []byte("maple")))

	// A backup is a store like any other.
	backup, err := candy.Open(dir, &candy.Options{ReadOnly: true})
	check(err)
	value, err := backup.Get([]byte("fudge"))
	check(err)
	fmt.Println(string(value))
	check(backup.Close())
	// Output: vanilla
}

func ExampleDB_Verify() {
	dir, remove := damagedStore()
	defer remove()
	db, err := candy.Open(dir, &candy.Options{ReadOnly: true})
	check(err)

	report, err := db.Verify(context.Background())
	fmt.Println("damaged:", errors.Is(err, candy.ErrCorrupt))
	for _, d := range report.Damage {
		fmt.Printf("%s, %d bytes at %d: %s\n", d.File, d.Length, d.Offset, d.Reason)
	}
	check(db.Close())
	// Output:
	// damaged: true
	// candy-0000000001.data, 21 bytes at 120: bad record
}

func ExampleRepair() {
	src, removeSrc := damagedStore()
	defer removeSrc()
	dst, removeDst := temporaryFolder()
	defer removeDst()

	report, err := candy.Repair(context.Background(), src, dst)
	check(err)
	fmt.Println(report.Records, "intact,", len(report.Damage), "damaged")

	db, err := candy.Open(dst, nil)
	check(err)
	for entry, err := range db.All() {
		check(err)
		fmt.Printf("%s: %s\n", entry.Key, entry.Value)
	}
	check(db.Close())
	// Output:
	// 1 intact, 1 damaged
	// fudge: vanilla
}
