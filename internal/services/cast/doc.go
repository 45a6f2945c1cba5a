// Package cast carries the application's messages over the ring: to the owner
// of an id (a "single"), to the owners of several (a multicast), or to every
// member (a broadcast). It is a state machine.
//
// A message is a signed head and a payload. A broadcast's head goes down a tree of calls, with
// the payload if that is small. A large one spreads beside the tree, in a swarm. Each node keeps
// the broadcasts of the last minute, for its clients and for neighbours that the tree has missed.
//
// Start at [Caster.Multicast] or [Caster.Broadcast]. A [Caster] signs the node's
// own messages, and leaves the rest to its parts:
//
//	gate         admit.go      judges each message that comes, and delivers it at most once
//	multicaster  multicast.go  sends and receives singles and multicasts
//	keeper       copy.go       has the broadcasts that are arriving, and those in the [Log]
//	tree         broadcast.go  passes a broadcast on, to an arc (arc.go) that it cuts into branches (branch.go)
//	digester     digest.go     tells neighbours which broadcasts this node has
//	repairer     repair.go     fetches the broadcasts that a neighbour has and this node lacks
package cast
