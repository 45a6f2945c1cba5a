package chord

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/wire"
)

// firstPatience is the wait for an answer before any round trip is known.
const firstPatience = time.Second

// patience returns how long to wait for p's answer, before any ceiling.
func (n *Node) patience(p *peer) time.Duration {
	switch {
	case p.roundTrip.measured():
		return max(p.roundTrip.limit(), n.timeouts.Min)
	case n.peers.strangers.measured():
		return max(n.peers.strangers.limit(), n.peers.recent.limit(), n.timeouts.Min)
	}
	return firstPatience
}

func (n *Node) measure(p *peer, sample time.Duration) {
	if !p.roundTrip.measured() {
		n.peers.strangers.add(sample)
	}
	p.roundTrip.add(sample)
	n.peers.recent.add(sample)
}

// heard records that p answered a request of ours.
func (n *Node) heard(p *peer, answer *wire.Message) {
	if answer.Flags.Has(wire.Leaving) {
		// Other nodes have seen a routed request's id, so make sure.
		if !p.left {
			n.probe(p)
		}
		return
	}
	p.health, p.verified, p.left, p.answeredAt = alive, true, false, n.env.Now
}

// missed records that p has ignored so many requests in a row.
func (n *Node) missed(p *peer, times int) {
	if p.health == alive {
		p.health = suspect
	}
	// Neighbours often die together. Probing the whole list at once makes a run
	// of dead successors cost one timeout instead of one each.
	if times == 2 && p == n.successor() {
		for _, next := range n.successors.peers[1:] {
			n.probe(next)
		}
	}
}

// probe settles whether p is alive. One already judged dead gets a single
// chance to show that it is back.
func (n *Node) probe(p *peer) { n.openProbe(p, p.health != dead) }

// openProbe asks p a question, unless a probe of it is open already.
func (n *Node) openProbe(p *peer, persistent bool) {
	if p.probing || p == n.self {
		return
	}
	p.probing = n.ask(&question{
		peer: p, persistent: persistent,
		done: func(*wire.Message) { p.probing = false },
	})
}

// lose takes a dead peer out of every table.
func (n *Node) lose(p *peer) {
	p.health, p.verified, p.basicUntil = dead, false, 0
	if n.state == Joining {
		return
	}
	n.near.drop(p)
	wasPredecessor := n.dropPredecessor(p)
	wasFinger := n.dropFinger(p)
	wasSuccessor := n.dropSuccessor(p)
	if !wasPredecessor && !wasFinger && !wasSuccessor {
		return
	}
	if n.state == Leaving {
		n.eachNeighbour(n.probe) // the whole ring may be stopping
	}
	if p.left {
		// If that leaves us alone, we know that we are not merely cut off.
		n.observe(Event{Kind: PeerLeft, Peer: p.Addr})
		return
	}
	n.contacts.remember(p.Addr, n.env.Rand)
	n.observe(Event{Kind: PeerLost, Peer: p.Addr})
	if n.alone() && n.state == Member {
		n.observe(Event{Kind: Reset}) // row 5
		n.create()
	}
}

// Verified reports whether the node at addr has answered a request of ours.
func (n *Node) Verified(addr wire.Addr) bool { return n.peers.verified(addr) }

// Verify gives the node at addr one chance to, unless it has one already.
func (n *Node) Verify(addr wire.Addr) { n.openProbe(n.peers.get(addr), false) }
