// Package driver runs a node on a real socket, clock and disk. The protocol has no goroutines
// of its own, so this package starts those that it needs. The two that matter most have a file each:
//
//   - handler_loop.go has the handler, the one goroutine that touches the protocol's state.
//   - reader_loop.go has the reader, which checks each datagram and queues its messages.
//
// Any other goroutine reaches the handler through its queues, with the functions in post.go.
// A field that "belongs to the handler" may be used only there, and so needs no lock.
//
// start.go puts a node together, step by step. The other files each serve one part of the
// library's API, look after the data directory, or turn events into lines of the log.
package driver
