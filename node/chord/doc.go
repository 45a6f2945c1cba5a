// Package chord is the ring protocol of ENECUUM's specification, as a state
// machine: it has no goroutine, lock, socket or clock. Each procedure of the
// specification stands under its own name; docs/protocol.md lists the
// departures, which comments here cite as "correction N".
//
// A driver must:
//
//  1. call [New], [Node.SetSeeds] and [Node.Create];
//  2. keep [machine.Env.Now] current, and fire the timers that expire;
//  3. pass each message to [Node.Handle], once it has checked the destination,
//     the sender and the ids;
//  4. do all of this, and call every other method, from one goroutine.
//
// [Tables] is what a node knows. The router reads it and picks a next hop, the
// forwarder sends a request there, lookups retries the node's own requests, and
// the prober decides who is alive. The joiner, leaver, merger and fingerFixer
// each run one procedure on top of those, and [Node] stabilizes.
//
// Two rules keep answers right while the ring changes. A node enters another's
// first successor or predecessor only by answering it, and leaves only by
// failing to. And a node that cannot be sure of an owner says so instead of
// guessing.
package chord
