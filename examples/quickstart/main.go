// Quickstart keeps a shop in a repo, a queue and a list. It takes orders, reopens
// the store, and fills each order in a transaction.
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/list"
	"github.com/candystore/candystore/queue"
	"github.com/candystore/candystore/repo"
)

// Sweet is an ordinary struct: it needs no tags and no registration.
type Sweet struct {
	Flavours []string
	Stock    int
}

// Order is a customer's wish for one sweet.
type Order struct{ Customer, Sweet string }

type shop struct {
	db     *candy.DB
	sweets *repo.Repo[string, Sweet]  // a map
	orders *queue.Queue[Order]        // first in, first out
	served *list.List[string, string] // a map that keeps its order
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
	if err := withShop(ctx, dir, takeOrders); err != nil {
		return err
	}
	fmt.Println("closed the store; opening it again")
	return withShop(ctx, dir, fillOrders)
}

// withShop opens the store in dir, hands its structures to use, and closes it.
func withShop(ctx context.Context, dir string, use func(context.Context, shop) error) (err error) {
	var s shop
	if s.db, err = candy.Open(dir, nil); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.db.Close()) }()

	if s.sweets, err = repo.Open[string, Sweet](s.db, "sweets", nil); err != nil {
		return err
	}
	if s.orders, err = queue.Open[Order](s.db, "orders", nil); err != nil {
		return err
	}
	if s.served, err = list.Open[string, string](s.db, "served", nil); err != nil {
		return err
	}
	return use(ctx, s)
}

func takeOrders(ctx context.Context, s shop) error {
	fudge := Sweet{Flavours: []string{"vanilla", "sea salt"}, Stock: 12}
	if err := s.sweets.Set(ctx, "fudge", fudge); err != nil {
		return err
	}
	fmt.Printf("stored fudge: %+v\n", fudge)

	for _, customer := range []string{"Mia", "Ada", "Tom"} {
		if _, err := s.orders.Push(ctx, Order{Customer: customer, Sweet: "fudge"}); err != nil {
			return err
		}
		fmt.Println("queued an order from", customer)
	}
	return nil
}

func fillOrders(ctx context.Context, s shop) error {
	for {
		err := s.db.Update(ctx, func(tx *candy.Tx) error { return fillOne(ctx, s, tx) })
		if errors.Is(err, queue.ErrEmpty) {
			break
		}
		if err != nil {
			return err
		}
	}

	for entry, err := range s.served.All(ctx) {
		if err != nil {
			return err
		}
		fmt.Println("served", entry.Value, "to", entry.Key)
	}
	fudge, err := s.sweets.Get(ctx, "fudge")
	if err != nil {
		return err
	}
	fmt.Printf("found fudge: %+v\n", fudge)
	return nil
}

// fillOne changes three structures. A crash keeps all three changes or none, so
// no order is lost or filled twice.
func fillOne(ctx context.Context, s shop, tx *candy.Tx) error {
	order, err := s.orders.WithTx(tx).TryPop(ctx)
	if err != nil {
		return err
	}
	_, err = s.sweets.WithTx(tx).Update(ctx, order.Sweet, func(sweet Sweet, _ bool) (Sweet, error) {
		sweet.Stock--
		return sweet, nil
	})
	if err != nil {
		return err
	}
	return s.served.WithTx(tx).Set(ctx, order.Customer, order.Sweet)
}
