// Package swarm spreads a large payload in stripes, so that every node uploads about
// one copy of it, and all of them at once. It is a state machine.
//
// Each node links to a few peers from its ring tables, and linked nodes tell each other
// which stripes they have. A node fetches each stripe that it lacks from a link that has it,
// the rarest first. So each stripe takes a tree of its own, which grows along whichever
// uplinks have room. The sender deals each stripe to one link, and relays nothing.
//
// There is no separate repair. A link that is slow, silent or corrupt is simply one from
// which less is fetched, and a node that gets nothing makes more links.
package swarm
