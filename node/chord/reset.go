// The specification calls `reset` but does not define it. Here it clears the node's tables. `create` begins with
// it. And when every finger is dead, `fix fingers` runs `reset` and then `create`, to start Chord over.
//
// This node starts over as soon as it finds the last of its peers dead (correction 5 in docs/protocol.md).

package chord

// reset stops the upkeep and empties the routing tables. The node keeps its contacts,
// through which it will join again, and what it has measured of each peer.
func (n *Node) reset() {
	n.stopTickers()
	n.predecessor = predecessor{}
	n.successors = successorList{}
	n.fingers.reset()
	n.near = nearPicks{}
	n.cache.empty()
	n.fixer.next = 0
}

// startOverIfAlone runs after a peer's death. A member that has no peer left
// may only be cut off, so it looks for the ring again.
func (n *Node) startOverIfAlone() {
	if n.alone() && n.state == Member {
		n.Publish(Event{Kind: Reset})
		n.Create() // which begins with reset
	}
}
