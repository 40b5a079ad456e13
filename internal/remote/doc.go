// Package remote is the back end for a store that another process owns: a client that implements
// the seam, and the server that answers it from the owner's store.
//
// # Terms
//
//   - A session is one connection. A client has one at a time, and makes another when it breaks.
//   - A verb is a method of the seam. It is defined once for both sides, beside the client's method.
//   - A call is one use of a verb. The client numbers them, and any number may be under way.
//   - An object is what a call leaves on the server: a handle, a transaction or a cache's load.
//     It has that call's number, and lasts until it is released or the session ends.
//
// # A call
//
//	client                 server
//	Call      ->                      the verb, its target and its arguments
//	          <-  Ask                 any number of times: items for a loop, or one for an acceptor
//	Answer    ->
//	Cancel    ->                      if the caller's context ends; the result still comes
//	          <-  Result
//	Release   ->                      when the client has no more use for the call or its object
//
// A session starts with a Hello each way and a Result. A server that stops in good order finishes
// its calls and says Goodbye, which tells the client that those without a result never began.
//
// # Guarantees
//
//  1. No call runs twice. One that may have written, and whose result is lost, gives ErrUnknownOutcome.
//  2. All that a session holds on the server is bounded, and ends with it.
//  3. The server waits for a client only where the seam holds no lock.
package remote
