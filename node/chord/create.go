// The specification's `create` starts a node: it resets the tables, and sends `join` to each seed in
// turn until one replies. It then takes its successor and its predecessor from the reply, and plans
// `fix fingers`. It runs when the node starts, and again after a reset.
//
// Here nothing waits for a reply (correction 14 in docs/protocol.md). So the loop over the seeds is the joiner, in
// joiner.go, and takePlace is what follows the reply.

package chord

import (
	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Create starts the node, or starts it over.
func (n *Node) Create() {
	startsOver := n.state != Joining
	n.reset()
	switch {
	case n.cfg.Role == config.RoleClient:
		n.BecomeClient()
	case startsOver && n.contacts.founder:
		// Others join through a founder, so it founds a ring at once. The merger finds any other.
		n.becomeMember()
	default:
		n.reach.ForgetPass() // its address may be why it lost the ring
		n.startJoining()
	}
}

// startJoining begins the loop over the seeds.
func (n *Node) startJoining() {
	n.joiner.reset()
	n.setState(Joining)
	n.joiner.joinNextSeed()
}

// takePlace ends a join: the offered successor has installed this node as its predecessor. successors is that node's
// own list. The node adopts the successor's store if it needs one, becomes a member, and begins at once to fill its
// fingers and to hint the nodes whose fingers should name it.
func (n *Node) takePlace(o offer, successors []wire.Addr) {
	n.doorkeeper.adoptStore(n.peers.intern(o.successor))
	n.adoptSuccessors(n.peers.intern(o.successor), successors)
	n.successors.linked = true
	// After a restart, the offer names us as our own predecessor (correction 13).
	// CheckPredecessor then looks up the true one.
	if !o.predecessor.IsZero() && o.predecessor.ID != n.self.ID {
		n.setPredecessor(n.peers.get(o.predecessor))
	}
	n.becomeMember()
	n.notify(n.successor())
	n.CheckPredecessor()
	n.fixer.lookUpAll()
	if n.predecessor.bounded {
		n.announce(n.predecessor.bound)
	}
}

// becomeMember starts the upkeep. If the tables are empty, the node has founded a ring.
func (n *Node) becomeMember() {
	n.joiner.stop()
	n.wasInRing = true
	n.startTickers()
	n.setState(Member)
}
