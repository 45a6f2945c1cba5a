package chord

// lose holds p dead, and takes it out of every table but the route cache, whose readers pass over the dead. The peer
// has died, has left, is kept out, or is a successor that cannot join. If a member loses its last peer, and not by a
// leave, it starts over.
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
