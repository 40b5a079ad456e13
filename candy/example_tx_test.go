package candy_test

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/queue"
	"github.com/candystore/candystore/repo"
)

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

func ExampleDB_Update() {
	ctx := context.Background()
	db, remove := temporaryDB()
	defer remove()
	stock, err := repo.Open[string, int](db, "stock", nil)
	check(err)
	parcels, err := queue.Open[string](db, "parcels", nil)
	check(err)
	check(stock.Set(ctx, "fudge", 1))

	sell := func(tx *candy.Tx) error {
		// If the stock turns out to be gone, this push is undone with the rest.
		if _, err := parcels.WithTx(tx).Push(ctx, "fudge"); err != nil {
			return err
		}
		left, err := stock.WithTx(tx).Get(ctx, "fudge")
		if err != nil {
			return err
		}
		if left == 0 {
			return errors.New("sold out")
		}
		return stock.WithTx(tx).Set(ctx, "fudge", left-1)
	}
	fmt.Println(db.Update(ctx, sell))
	fmt.Println(db.Update(ctx, sell))

	n, err := parcels.Len(ctx)
	check(err)
	fmt.Println("parcels:", n)
	// Output:
	// <nil>
	// sold out
	// parcels: 1
}

func ExampleDB_View() {
	ctx := context.Background()
	db, remove := temporaryDB()
	defer remove()
	stock, err := repo.Open[string, int](db, "stock", nil)
	check(err)
	check(stock.Set(ctx, "fudge", 12))
	check(stock.Set(ctx, "toffee", 3))

	var total int
	check(db.View(ctx, func(tx *candy.Tx) error {
		total = 0 // The function may run more than once.
		for entry, err := range stock.WithTx(tx).All(ctx) {
			if err != nil {
				return err
			}
			total += entry.Value
		}
		return nil
	}))
	fmt.Println(total)
	// Output: 15
}

func ExampleDB_Begin() {
	ctx := context.Background()
	db, remove := temporaryDB()
	defer remove()
	key := []byte("flavour")
	check(db.Set(key, []byte("cherry")))

	tx, err := db.Begin(ctx)
	check(err)
	flavour, err := tx.Get(key)
	check(err)
	check(tx.Set(key, append(flavour, " and lime"...)))

	// The transaction holds no lock, so another write can come first.
	check(db.Set(key, []byte("mint")))
	fmt.Println("conflict:", errors.Is(tx.Commit(), candy.ErrConflict))
	// Output: conflict: true
}
