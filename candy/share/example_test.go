//go:build unix

package share_test

import (
	"context"
	"fmt"
	"os"
	"time"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/candy/share"
	"github.com/candystore/candystore/repo"
)

func Example() {
	dir, err := os.MkdirTemp("", "candy")
	check(err)
	defer func() { check(os.RemoveAll(dir)) }()

	// In the service:
	db, err := candy.Open(dir, nil)
	check(err)
	defer func() { check(db.Close()) }()
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	go func() { check(share.Serve(ctx, db)) }()

	// In another process, which may have to wait for the service to come up:
	other, err := share.Dial(ctx, dir)
	for ; err != nil; other, err = share.Dial(ctx, dir) {
		time.Sleep(10 * time.Millisecond)
	}
	defer func() { check(other.Close()) }()
	stock, err := repo.Open[string, int](other, "stock", nil)
	check(err)
	check(stock.Set(ctx, "fudge", 12))

	for structure, err := range db.Structures() {
		check(err)
		fmt.Println(structure.Name, structure.Len)
	}
	// Output: stock 1
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}
