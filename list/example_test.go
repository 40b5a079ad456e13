package list_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/list"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// temporaryDB returns an empty store, and a function that closes and deletes it.
func temporaryDB() (db *candy.DB, remove func()) {
	dir, err := os.MkdirTemp("", "candy")
	check(err)
	db, err = candy.Open(dir, nil)
	check(err)
	return db, func() {
		check(db.Close())
		check(os.RemoveAll(dir))
	}
}

func Example() {
	ctx := context.Background()
	db, remove := temporaryDB()
	defer remove()
	basket, err := list.Open[string, int](db, "basket/mia", nil)
	check(err)

	check(basket.Set(ctx, "toffee", 1))
	check(basket.Set(ctx, "fudge", 2))
	check(basket.Set(ctx, "toffee", 3)) // It keeps its place.
	for entry, err := range basket.All(ctx) {
		check(err)
		fmt.Println(entry.Key, entry.Value)
	}
	// Output:
	// toffee 3
	// fudge 2
}

// This keeps the three pages that a user saw last. The transaction lets nobody
// see the list with four.
func ExampleList_SetBack() {
	ctx := context.Background()
	db, remove := temporaryDB()
	defer remove()
	history, err := list.Open[string, int](db, "history/mia", nil)
	check(err)

	for visit, page := range []string{"/fudge", "/toffee", "/nougat", "/fudge", "/mints"} {
		check(db.Update(ctx, func(tx *candy.Tx) error {
			history := history.WithTx(tx)
			if err := history.SetBack(ctx, page, visit); err != nil {
				return err
			}
			n, err := history.Len(ctx)
			if err == nil && n > 3 {
				_, err = history.PopFront(ctx)
			}
			return err
		}))
	}
	for entry, err := range history.Backward(ctx) {
		check(err)
		fmt.Println(entry.Key)
	}
	// Output:
	// /mints
	// /fudge
	// /nougat
}

func ExampleList_Retain() {
	ctx := context.Background()
	db, remove := temporaryDB()
	defer remove()
	stock, err := list.Open[string, int](db, "stock", nil)
	check(err)
	check(stock.Set(ctx, "toffee", 0))
	check(stock.Set(ctx, "fudge", 12))

	check(stock.Retain(ctx, func(_ string, n int) bool { return n > 0 }))
	first, err := stock.Front(ctx)
	check(err)
	fmt.Println(first.Key)
	// Output: fudge
}
