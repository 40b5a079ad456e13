// Quickstart stores typed values, reopens the store and prints what survived.
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/repo"
)

// Sweet is an ordinary struct: it needs no tags and no registration.
type Sweet struct {
	Flavours []string
	Stock    int
}

func main() {
	dir, err := os.MkdirTemp("", "candy-quickstart-")
	if err != nil {
		log.Fatal(err)
	}
	err = run(context.Background(), dir)
	if err := errors.Join(err, os.RemoveAll(dir)); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, dir string) error {
	if err := withSweets(ctx, dir, stockTheShop); err != nil {
		return err
	}
	fmt.Println("closed the store; opening it again")
	return withSweets(ctx, dir, takeInventory)
}

// withSweets opens the store in dir, hands its repo of sweets to use, and closes it.
func withSweets(ctx context.Context, dir string, use func(context.Context, *repo.Repo[string, Sweet]) error) (err error) {
	db, err := candy.Open(dir, nil)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()

	sweets, err := repo.Open[string, Sweet](db, "sweets", nil)
	if err != nil {
		return err
	}
	return use(ctx, sweets)
}

func stockTheShop(ctx context.Context, sweets *repo.Repo[string, Sweet]) error {
	for name, sweet := range map[string]Sweet{
		"fudge":    {Flavours: []string{"vanilla", "sea salt"}, Stock: 12},
		"lollipop": {Flavours: []string{"cherry"}, Stock: 40},
		"toffee":   {Flavours: []string{"butter"}, Stock: 3},
	} {
		if err := sweets.Set(ctx, name, sweet); err != nil {
			return err
		}
	}

	fudge, err := sweets.Get(ctx, "fudge")
	if err != nil {
		return err
	}
	fmt.Printf("stored fudge: %+v\n", fudge)

	// Update reads and writes in one atomic step, so no sale is ever lost.
	fudge, err = sweets.Update(ctx, "fudge", func(s Sweet, _ bool) (Sweet, error) {
		s.Stock--
		return s, nil
	})
	if err != nil {
		return err
	}
	fmt.Println("sold one, which leaves", fudge.Stock)

	fmt.Println("deleting toffee")
	return sweets.Delete(ctx, "toffee")
}

func takeInventory(ctx context.Context, sweets *repo.Repo[string, Sweet]) error {
	// Entries come in no particular order.
	for entry, err := range sweets.All(ctx) {
		if err != nil {
			return err
		}
		fmt.Printf("found %s: %+v\n", entry.Key, entry.Value)
	}

	_, err := sweets.Get(ctx, "toffee")
	if errors.Is(err, candy.ErrNotFound) {
		fmt.Println("toffee is gone")
		return nil
	}
	return err
}
