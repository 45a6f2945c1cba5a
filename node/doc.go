// Package node runs a member or a client of a Chord ring inside a Go program.
//
// # If you came for the protocol
//
// This package is only the library's API, and its api_*.go files pass your calls on.
// The protocol is in the two packages below it:
//
//   - node/handler is the single-threaded handler, with the queues that feed it. The codec of
//     its messages is package wire, and the timers that drive it are in package timers.
//   - node/chord has a file for each procedure of the specification, such as `stabilize`
//     and `fix fingers`.
//
// Only the names that the docs show are promised. Those two packages are there to be read,
// and any release may change them.
//
// # Using a node
//
// [Start] binds a UDP port and joins or founds a ring, which then keeps itself in repair.
// [Node.WaitJoined] waits for that, and [Node.Leave] ends it. Every method is safe for
// concurrent use. docs/library.md lists the methods by task.
//
// A result that the daemon's HTTP API carries too, such as [Status], is an alias of a type that
// package client shares. Its comment links to its fields, which `go doc apitypes.Status` shows.
package node
