// Package chord is the ring protocol of ENECUUM's specification, as a state machine: it has no
// goroutine, lock, socket or clock.
//
// The package is here to be read. It is no part of the library's API: only the names that the
// docs show are promised, and any other may change. Programs use package node.
//
// # The specification
//
// Each procedure has a file under its own name. docs/protocol.md lists our departures from the
// specification, which comments here cite as "correction N".
//
//	In the specification          File                               Run by
//	create                        create.go, joiner.go               the start, and a reset
//	reset                         reset.go                           create, and the last peer's death
//	join                          join.go                            a `join` message
//	stabilize                     stabilize.go                       its timer
//	notify                        notify.go                          a `notify` message
//	fix fingers                   fix_fingers.go                     its timer
//	copyPrevAliveFinger           copy_prev_alive_finger.go          a finger's death
//	check predecessor             check_predecessor.go               its timer
//	find successor                find_successor.go                  a `find succ` message
//	"find pred"                   find_predecessor.go                a `find pred` message
//	closest preceding node        closest_preceding_node.go          find successor
//	Low Latency Chord             low_latency.go                     closest preceding node
//	findAlittleBigFinger          find_a_little_big_finger.go        closest preceding node
//	find1stFingerNotForbidden     find_1st_finger_not_forbidden.go   find successor
//	the retransmit counter        hop_limit.go                       every message of the ring
//	send                          forward.go, reply.go
//	wait(reply)                   own_lookups.go, prober.go
//	isInRangeOverZero(NotInc)     ring.ID's Within, which leaves out `from`, and Between
//
// dispatch.go gives each message to its procedure, and timers.go sets the timers that run the others.
//
// # The rest
//
// A [Node] (node.go) is its [Tables], which hold what it knows, and a few parts that act on them.
// Each part has its own state, and is given only the other parts that it uses.
//
//	What the node knows      tables.go, predecessor.go, successor_list.go, finger_table.go,
//	                         peer.go, peer_directory.go, round_trip.go, contacts.go
//	Picking a next hop       route.go, route_fast_mode.go, route_cache.go, near_picks.go
//	Finding out who is dead  prober.go, lose_peer.go
//	Beyond the specification hint.go, leave.go, merge.go
//	Who may share the ring   keep_out*.go, capabilities.go
//	For the layers above     requests.go, events.go, join_problem.go, live_peers.go, client.go
//	For NAT and detours      hooks_for_reach.go, hooks_for_detours.go
//
// Two rules keep answers right while the ring changes. A node displaces another's successor or predecessor
// only if it is nearer and has answered a probe, never on hearsay. And a node that cannot be sure of an
// owner says so instead of guessing.
//
// # Driving a node
//
// Package handler, with the daemon or the simulator above it, drives a node. They must:
//
//  1. call [New], [Node.SetReach], [Node.SetSeeds] and [Node.Create];
//  2. keep [machine.Env.Now] current, and fire the timers that expire;
//  3. pass each message to [Node.Handle], once it has checked the destination, the sender and the ids;
//  4. do all of this, and call every other method, from one goroutine.
package chord
