package sqldriver_test

import (
	"context"
	"database/sql"
	"fmt"
	"log"
	"os"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/candy/sqldriver"
	"github.com/candystore/candystore/repo"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func Example() {
	dir, err := os.MkdirTemp("", "sweets")
	check(err)
	defer func() { check(os.RemoveAll(dir)) }()
	db, err := sql.Open("candy", dir)
	check(err)
	defer func() { check(db.Close()) }()

	_, err = db.Exec(`CREATE TABLE sweets (name TEXT PRIMARY KEY, stock INTEGER NOT NULL)`)
	check(err)
	for _, name := range []string{"fudge", "toffee", "fudge"} {
		_, err = db.Exec(`INSERT INTO sweets VALUES (?, 10) ON CONFLICT (name) DO UPDATE SET stock = stock + excluded.stock`, name)
		check(err)
	}
	var name string
	var stock int
	check(db.QueryRow(`SELECT name, stock FROM sweets ORDER BY stock DESC LIMIT 1`).Scan(&name, &stock))
	fmt.Println(name, stock)
	// Output: fudge 20
}

func ExampleNewConnector() {
	dir, err := os.MkdirTemp("", "users")
	check(err)
	defer func() { check(os.RemoveAll(dir)) }()
	store, err := candy.Open(dir, nil)
	check(err)
	defer func() { check(store.Close()) }()

	type User struct {
		Name   string
		Visits int
	}
	ctx := context.Background()
	users, err := repo.Open[int, User](store, "users", nil)
	check(err)
	check(users.Set(ctx, 7, User{Name: "Ada"}))

	db := sql.OpenDB(sqldriver.NewConnector(store))
	defer func() { check(db.Close()) }()
	_, err = db.ExecContext(ctx, `UPDATE users SET visits = visits + 1 WHERE _key = ?`, 7)
	check(err)

	user, err := users.Get(ctx, 7)
	check(err)
	fmt.Printf("%+v\n", user)
	// Output: {Name:Ada Visits:1}
}
