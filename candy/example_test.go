package candy_test

import (
	"errors"
	"fmt"
	"log"
	"os"

	"github.com/candystore/candystore/candy"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func Example() {
	dir, err := os.MkdirTemp("", "candy")
	check(err)
	db, err := candy.Open(dir, nil)
	check(err)

	check(db.Set([]byte("flavour"), []byte("cherry")))
	value, err := db.Get([]byte("flavour"))
	check(err)
	fmt.Println(string(value))

	_, err = db.Get([]byte("colour"))
	fmt.Println(errors.Is(err, candy.ErrNotFound))

	check(db.Close())
	check(os.RemoveAll(dir))
	// Output:
	// cherry
	// true
}

func ExampleParseDSN() {
	dir, opts, err := candy.ParseDSN("data/shop?sync_writes=true&checkpoint_interval=1s")
	check(err)
	fmt.Println(dir, opts.SyncWrites, opts.CheckpointInterval)
	// Output: data/shop true 1s
}
