package main

func Example_valuesSurviveReopening() {
	main()
	// Unordered output:
	// stored fudge: {Flavours:[vanilla sea salt] Stock:12}
	// sold one, which leaves 11
	// deleting toffee
	// closed the store; opening it again
	// found fudge: {Flavours:[vanilla sea salt] Stock:11}
	// found lollipop: {Flavours:[cherry] Stock:40}
	// toffee is gone
}
