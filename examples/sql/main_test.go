package main

func Example_aRepoAndSQLShareTheirRows() {
	main()
	// Output:
	// SQL reads sherbet: 1 left, flavours ""
	// SQL reads humbug: 3 left, flavours "[\"mint\"]"
	// SQL refuses a stock of 300
	// Go reads humbug: {Cents:40 Stock:23 Flavours:[mint]}
	// Go reads toffee: {Cents:120 Stock:20 Flavours:[butter]}
}
