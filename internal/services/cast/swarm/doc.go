// Package swarm spreads a large payload in stripes, so that every node uploads about
// one copy of it, and all of them at once. It is a state machine.
//
// Each node links to a few peers from its ring tables, and linked nodes tell each other
// which stripes they have. A node fetches each stripe that it lacks from a link that has it,
// the rarest first. So each stripe takes a tree of its own, which grows along whichever
// uplinks have room. The payload's first source, the dealer, gives each stripe to just one link.
//
// There is no separate repair. A link that is slow, silent or corrupt is simply one from
// which less is fetched, and a node that gets nothing makes more links.
//
// Start at [Group], which has all the swarms of a node, and then at Swarm.step. A [Swarm] only
// decides when it starts, wakes and closes. Its parts do the work, and each uses only those above it:
//
//	stock     stock.go     the pieces that this node has, and its offer of them
//	peers     peers.go     the links, and whom to link to next
//	fetcher   fetch.go     which piece to ask of which link
//	uploader  upload.go    which pieces each link may fetch; deal.go has the dealer's rules
//	exchange  exchange.go  the reports by which two linked nodes tell each other what they have
package swarm
