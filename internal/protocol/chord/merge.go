package chord

import "github.com/enecuum-chord/enecuum-chord/wire"

// A ring can be wrong as a whole while every node is content with its
// neighbours: it has split, or it winds round twice. One check finds both. A
// node has somebody far away look up its own id + 1; any answer but its
// successor is a node that ought to be next to it. Linking the two is enough,
// as each displaced neighbour is nudged into stabilizing, and so on round.

// seekOtherRings asks for our successor: a lost peer each time, a seed every
// other time, and now and then a finger, for a ring that has neither.
func (n *Node) seekOtherRings() {
	c := &n.contacts
	c.turn++
	if len(c.lost) > 0 {
		n.seekThrough(n.peers.get(c.lost[c.turn%len(c.lost)]))
	}
	fingers := n.fingers.distinct
	switch {
	case len(c.seeds) > 0 && (c.turn%2 == 1 || len(fingers) < 2):
		n.seekThrough(n.peers.get(c.seeds[n.env.Rand.IntN(len(c.seeds))]))
	case len(fingers) > 1 && c.turn%4 == 0:
		n.seekThrough(fingers[1+n.env.Rand.IntN(len(fingers)-1)])
	}
}

func (n *Node) seekThrough(contact *peer) {
	n.lookup(request{
		kind: wire.FindSucc, flags: wire.ToOwner, target: n.self.ID.Next(), via: contact, once: n.timeouts.Succ,
		done: func(a Answer) {
			switch {
			case a.Err != nil || n.state != Member || a.Found.ID == n.self.ID:
			case a.Found.ID == n.successor().ID:
				n.contacts.forget(contact.Addr)
			default:
				n.merge(n.peers.get(a.Found))
			}
		},
	})
}

// merge links this node with p, which takes itself for our successor.
func (n *Node) merge(p *peer) {
	n.observe(Event{Kind: Merged, Peer: p.Addr})
	n.tickers.seekOtherRings.SpeedUp()
	if p.ID.Between(n.self.ID, n.successor().ID) {
		n.visit(p)
	} else {
		n.notify(p)
	}
}
