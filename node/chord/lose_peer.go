package chord

// lose takes p out of every table. The peer has died, has left, or is kept out.
func (n *Node) lose(p *peer) {
	p.health = dead
	p.verified = false
	if !n.keepsOut(p) {
		p.forgetCredentials() // another program may come back at its address
	}
	if n.outside() {
		return
	}
	n.near.drop(p)
	wasPredecessor := n.dropPredecessor(p)
	wasFinger := n.fixer.drop(p)
	wasSuccessor := n.dropSuccessor(p)
	if !wasPredecessor && !wasFinger && !wasSuccessor {
		return
	}
	if n.state == Leaving {
		n.eachRoutingPeer(n.prober.check) // the whole ring may be stopping
	}
	if p.left {
		// Even if that leaves us alone, we know that we are not cut off, and do not start over.
		n.Publish(Event{Kind: PeerLeft, Peer: p.Addr})
		return
	}
	n.contacts.remember(p.Addr, n.env.Rand)
	n.Publish(Event{Kind: PeerLost, Peer: p.Addr})
	n.startOverIfAlone()
}
