// Package handler is the node's single-threaded handler, with the queues that feed it.
// It is one node without its socket and its clock, so the daemon and the simulator run the same code.
//
// A message takes this way through it:
//
//  1. The [Inlet] decodes a datagram with package wire, checks each message, and puts it
//     into the queue of its [Class]. That happens on the socket's goroutine.
//  2. [Handler.Step] queues the timers that have expired, such as those of `stabilize`
//     and `fix fingers`. Then it takes events from the queues, in order of priority.
//  3. It gives a message to the [Services] if it is theirs, and else to package chord,
//     which has the specification's procedures.
//  4. What those send collects in the [Outbox], and is written when the step ends.
//
// This package is here to be read. It is not part of the library's API, and any
// release may change it: only the names that the docs show are promised.
package handler
