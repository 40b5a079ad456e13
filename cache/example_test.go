package cache_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/candystore/candystore/cache"
	"github.com/candystore/candystore/candy"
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
	sessions, err := cache.Open(db, "sessions", &cache.Options[string, string]{TTL: time.Hour})
	check(err)

	check(sessions.Set(ctx, "token-1", "mia"))
	entry, err := sessions.GetEntry(ctx, "token-1")
	check(err)
	fmt.Println(entry.Value, "expires:", !entry.Expires.IsZero())

	_, err = sessions.Get(ctx, "token-2")
	fmt.Println("missed:", errors.Is(err, candy.ErrNotFound))
	// Output:
	// mia expires: true
	// missed: true
}

func ExampleCache_GetOrLoad() {
	ctx := context.Background()
	db, remove := temporaryDB()
	defer remove()
	prices, err := cache.Open[string, int](db, "prices", nil)
	check(err)

	askSupplier := func(_ context.Context, sweet string) (int, error) {
		fmt.Println("asking the supplier about", sweet)
		return 40, nil
	}
	for range 2 {
		price, err := prices.GetOrLoad(ctx, "fudge", askSupplier)
		check(err)
		fmt.Println(price)
	}
	// Output:
	// asking the supplier about fudge
	// 40
	// 40
}

func ExampleOptions() {
	ctx := context.Background()
	db, remove := temporaryDB()
	defer remove()
	squares, err := cache.Open(db, "squares", &cache.Options[int, int]{MaxEntries: 100})
	check(err)

	for i := range 250 {
		check(squares.Set(ctx, i, i*i))
	}
	n, err := squares.Len(ctx)
	check(err)
	fmt.Println(n, "kept,", squares.Stats().Evictions, "evicted")
	// Output: 100 kept, 150 evicted
}
