// Package detour lets two members that cannot talk directly talk through a third.
// It is a state machine beneath the ring: every message passes through it, and
// the layers above only see that their peer answers.
//
// A path is a round trip. A ping goes out straight or through a relay, and its
// pong comes back the same way. A node whose peer has fallen silent pings it
// through a few relays, takes the first that brings a pong, and goes on pinging
// straight until that works again. The peer, prompted, finds a relay of its own.
//
// Three rules keep this from being abused:
//
//   - A node sends only through relays that it picked itself, so nobody can draw
//     another's traffic to itself.
//   - It takes a peer's messages from a relay only while it has a detour of its own to
//     that peer, or just after. A straight pong ends a detour, so it is hard to pose as a peer that is in reach.
//   - A relay passes on nothing but pings until the far end has answered one, and
//     never more messages than it was given.
//
// Start at [Paths], in paths.go, which is the side of the two ends. search.go looks for a detour among
// the relays that choose.go picks, and ping.go tests paths. [Relay] is the side of the third node.
// format.go sums up the rules on the wire.
package detour
