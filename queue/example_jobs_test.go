package queue_test

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/queue"
)

func ExampleQueue_PushWith() {
	ctx := context.Background()
	db, remove := temporaryDB()
	defer remove()
	jobs, err := queue.Open[string](db, "jobs", nil)
	check(err)

	first, err := jobs.PushWith(ctx, "count the stock", queue.PushOptions{Key: "stock"})
	check(err)
	second, err := jobs.PushWith(ctx, "count it again", queue.PushOptions{Key: "stock"})
	fmt.Println(errors.Is(err, candy.ErrExists), second == first)

	_, err = jobs.PushWith(ctx, "turn off the stove", queue.PushOptions{Priority: 8})
	check(err)
	for m, err := range jobs.All(ctx) {
		check(err)
		fmt.Println(m.Value)
	}
	// Output:
	// true true
	// turn off the stove
	// count the stock
}

func ExampleQueue_Retry() {
	ctx := context.Background()
	db, remove := temporaryDB()
	defer remove()
	mail, err := queue.Open[string](db, "mail", nil)
	check(err)
	check(mail.PushAll(ctx, []string{"nobody@", "ada@example.com"}))

	working, stop := context.WithCancel(ctx)
	defer stop()
	check(mail.WorkWith(working, queue.WorkOptions{Timeout: time.Minute}, func(_ context.Context, m queue.Message[string]) error {
		if m.Value == "nobody@" {
			return queue.Permanent(errors.New("no such address"))
		}
		stop() // A real program stops on a signal.
		return nil
	}))

	for item, err := range mail.Items(ctx, queue.StateDead) {
		check(err)
		fmt.Printf("%s: %s\n", item.Value, item.LastError)
		check(mail.Retry(ctx, item.ID))
	}
	stats, err := mail.Stats(ctx)
	check(err)
	fmt.Printf("%+v\n", stats)
	// Output:
	// nobody@: no such address
	// {Ready:1 Delayed:0 InFlight:0 Dead:0}
}

func ExampleQueue_Repeat() {
	ctx, stop := context.WithCancel(context.Background())
	db, remove := temporaryDB()
	defer remove()
	jobs, err := queue.Open[string](db, "jobs", nil)
	check(err)

	stopped := make(chan error)
	go func() { stopped <- jobs.Repeat(ctx, "stirring", queue.Every(10*time.Millisecond), "stir") }()
	for range 2 {
		job, err := jobs.Pop(ctx)
		check(err)
		fmt.Println(job)
	}
	stop()
	check(<-stopped)
	// Output:
	// stir
	// stir
}
