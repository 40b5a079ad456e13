// Sql keeps a shop's sweets in a repo, and queries and changes the same rows with
// database/sql.
package main

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"log"
	"maps"
	"os"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/candy/sqldriver"
	"github.com/candystore/candystore/repo"
)

// Sweet is a row: each field is a column, and the repo's key is the column _key.
type Sweet struct {
	Cents    int
	Stock    uint8
	Flavours []string
}

func main() {
	dir, err := os.MkdirTemp("", "candy-sql-")
	if err != nil {
		log.Fatal(err)
	}
	if err := errors.Join(run(context.Background(), dir), os.RemoveAll(dir)); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, dir string) (err error) {
	store, err := candy.Open(dir, nil)
	if err != nil {
		return err
	}
	db := sql.OpenDB(sqldriver.NewConnector(store))
	defer func() { err = errors.Join(err, db.Close(), store.Close()) }()

	sweets, err := repo.Open[string, Sweet](store, "sweets", nil)
	if err != nil {
		return err
	}
	err = sweets.SetMany(ctx, maps.All(map[string]Sweet{
		"fudge":   {Cents: 250, Stock: 12, Flavours: []string{"vanilla", "sea salt"}},
		"humbug":  {Cents: 40, Stock: 3, Flavours: []string{"mint"}},
		"sherbet": {Cents: 90, Stock: 1},
	}))
	if err != nil {
		return err
	}
	if err := listScarce(ctx, db); err != nil {
		return err
	}
	if err := restock(ctx, db); err != nil {
		return err
	}
	for _, name := range []string{"humbug", "toffee"} {
		sweet, err := sweets.Get(ctx, name)
		if err != nil {
			return err
		}
		fmt.Printf("Go reads %s: %+v\n", name, sweet)
	}
	return nil
}

func listScarce(ctx context.Context, db *sql.DB) error {
	rows, err := db.QueryContext(ctx, `SELECT _key, stock, flavours FROM sweets WHERE stock < ? ORDER BY stock`, 10)
	if err != nil {
		return err
	}
	defer func() { _ = rows.Close() }()
	for rows.Next() {
		var name string
		var stock int
		var flavours sql.NullString // A nested value is JSON text, and a nil slice is NULL.
		if err := rows.Scan(&name, &stock, &flavours); err != nil {
			return err
		}
		fmt.Printf("SQL reads %s: %d left, flavours %q\n", name, stock, flavours.String)
	}
	return rows.Err()
}

func restock(ctx context.Context, db *sql.DB) error {
	// Go could not read 300 into a uint8, so SQL does not write it.
	if _, err := db.ExecContext(ctx, `UPDATE sweets SET stock = 300`); err != nil {
		fmt.Println("SQL refuses a stock of 300")
	}
	_, err := db.ExecContext(ctx, `
		UPDATE sweets SET stock = stock + :batch WHERE stock < 10;
		INSERT INTO sweets (_key, cents, stock, flavours) VALUES ('toffee', 120, :batch, '["butter"]')`,
		sql.Named("batch", 20))
	return err
}
