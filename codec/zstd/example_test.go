package zstd_test

import (
	"fmt"
	"log"
	"strings"

	"github.com/candystore/candystore/codec"
	"github.com/candystore/candystore/codec/zstd"
)

func ExampleWrap() {
	type Page struct{ HTML string }
	pages := zstd.Wrap(codec.Msgpack[Page]())

	data, err := pages.Append(nil, Page{HTML: strings.Repeat("<p>candy</p>", 1000)})
	if err != nil {
		log.Fatal(err)
	}
	var page Page
	if err := pages.Decode(data, &page); err != nil {
		log.Fatal(err)
	}
	fmt.Println(len(page.HTML), len(data) < 100)
	// Output: 12000 true
}
