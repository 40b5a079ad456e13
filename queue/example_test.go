package queue_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/queue"
	"github.com/candystore/candystore/repo"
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
	orders, err := queue.Open[string](db, "orders", nil)
	check(err)

	check(orders.PushAll(ctx, []string{"fudge", "toffee"}))
	_, err = orders.PushFront(ctx, "urgent nougat")
	check(err)
	for {
		order, err := orders.TryPop(ctx)
		if errors.Is(err, queue.ErrEmpty) {
			break
		}
		check(err)
		fmt.Println(order)
	}
	// Output:
	// urgent nougat
	// fudge
	// toffee
}

func ExampleQueue_PushAt() {
	ctx := context.Background()
	db, remove := temporaryDB()
	defer remove()
	reminders, err := queue.Open[string](db, "reminders", nil)
	check(err)

	_, err = reminders.PushAt(ctx, "restock the fudge", time.Now().Add(24*time.Hour))
	check(err)
	stats, err := reminders.Stats(ctx)
	check(err)
	fmt.Printf("%+v\n", stats)
	// Output: {Ready:0 Delayed:1 InFlight:0 Dead:0}
}

// A message that is acknowledged in the transaction that stores its result takes
// effect exactly once, however often it is delivered.
func ExampleQueue_Ack() {
	ctx := context.Background()
	db, remove := temporaryDB()
	defer remove()
	payments, err := queue.Open[int](db, "payments", nil)
	check(err)
	balances, err := repo.Open[string, int](db, "balances", nil)
	check(err)
	_, err = payments.Push(ctx, 5)
	check(err)

	m, err := payments.Receive(ctx)
	check(err)
	book := func(tx *candy.Tx) error {
		_, err := balances.WithTx(tx).Update(ctx, "till", func(n int, _ bool) (int, error) { return n + m.Value, nil })
		if err != nil {
			return err
		}
		return payments.WithTx(tx).Ack(ctx, m)
	}
	check(db.Update(ctx, book))
	fmt.Println("refused a second time:", errors.Is(db.Update(ctx, book), queue.ErrLeaseLost))

	balance, err := balances.Get(ctx, "till")
	check(err)
	fmt.Println("balance:", balance)
	// Output:
	// refused a second time: true
	// balance: 5
}

func ExampleQueue_Dead() {
	ctx := context.Background()
	db, remove := temporaryDB()
	defer remove()
	orders, err := queue.Open(db, "orders", &queue.Options[string]{MaxAttempts: 2})
	check(err)
	_, err = orders.Push(ctx, "everlasting gobstopper")
	check(err)

	for range 2 {
		m, err := orders.Receive(ctx)
		check(err)
		check(orders.Nack(ctx, m, 0))
	}
	for m, err := range orders.Dead().All(ctx) {
		check(err)
		fmt.Printf("gave up on %s after %d attempts\n", m.Value, m.Attempt)
	}
	// Output: gave up on everlasting gobstopper after 2 attempts
}

func ExampleQueue_Work() {
	ctx := context.Background()
	db, remove := temporaryDB()
	defer remove()
	mail, err := queue.Open[string](db, "mail", nil)
	check(err)
	_, err = mail.Push(ctx, "your fudge is ready")
	check(err)

	ctx, stop := context.WithCancel(ctx)
	defer stop()
	check(mail.Work(ctx, 4, func(_ context.Context, m queue.Message[string]) error {
		if m.Attempt == 1 {
			return errors.New("the mail server is busy")
		}
		fmt.Printf("sent %q on attempt %d\n", m.Value, m.Attempt)
		stop() // A real program stops on a signal.
		return nil
	}))
	// Output: sent "your fudge is ready" on attempt 2
}
