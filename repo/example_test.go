package repo_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/repo"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func ExampleRepo_Update() {
	dir, err := os.MkdirTemp("", "candy")
	check(err)
	db, err := candy.Open(dir, nil)
	check(err)

	visits, err := repo.Open[string, int](db, "visits", nil)
	check(err)
	for range 3 {
		n, err := visits.Update(context.Background(), "/home", func(n int, _ bool) (int, error) { return n + 1, nil })
		check(err)
		fmt.Println(n)
	}

	check(db.Close())
	check(os.RemoveAll(dir))
	// Output:
	// 1
	// 2
	// 3
}
