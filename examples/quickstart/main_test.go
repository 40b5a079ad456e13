package main

func Example_valuesSurviveReopening() {
	main()
	// Output:
	// stored fudge: {Flavours:[vanilla sea salt] Stock:12}
	// queued an order from Mia
	// queued an order from Ada
	// queued an order from Tom
	// closed the store; opening it again
	// served fudge to Mia
	// served fudge to Ada
	// served fudge to Tom
	// found fudge: {Flavours:[vanilla sea salt] Stock:9}
}
