package chord

import (
	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Create is the specification's `reset` and `create`. It starts the node.
func (n *Node) Create() {
	restart := n.state != Joining
	n.reset()
	switch {
	case n.cfg.Role == config.RoleClient:
		n.BecomeClient()
	case restart && n.contacts.founder:
		n.becomeMember()
	default:
		n.reach.ForgetPass() // its address may be why it lost the ring
		n.startJoining()
	}
}

func (n *Node) reset() {
	n.stopTickers()
	n.predecessor, n.successors = predecessor{}, successorList{}
	n.fingers.reset()
	n.near, n.cache.peers, n.fixer.next = nearPicks{}, nil, 0
}

func (n *Node) becomeMember() {
	n.joiner.stop()
	n.wasInRing = true
	n.stabilizing.Start()
	n.fixer.ticker.Start()
	n.checkingPredecessor.Start()
	n.merger.ticker.StartSlow()
	if n.alone() {
		n.merger.ticker.SpeedUp()
	}
	n.setState(Member)
}

// lose takes a dead peer out of every table.
func (n *Node) lose(p *peer) {
	p.health = dead
	p.verified = false
	if !n.keepsOut(p) { // another program may come back at its address
		p.level = unknownLevel
		p.store = wire.NoStore
		p.storeBehind = wire.NoStore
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
		n.eachNeighbour(n.prober.check) // the whole ring may be stopping
	}
	if p.left {
		// If that leaves us alone, we know that we are not merely cut off.
		n.Publish(Event{Kind: PeerLeft, Peer: p.Addr})
		return
	}
	n.contacts.remember(p.Addr, n.env.Rand)
	n.Publish(Event{Kind: PeerLost, Peer: p.Addr})
	if n.alone() && n.state == Member {
		n.Publish(Event{Kind: Reset}) // correction 5
		n.Create()
	}
}

func (n *Node) setState(s State) {
	n.state = s
	n.Publish(Event{Kind: StateChanged})
	n.Publish(Event{Kind: RangeChanged})
}

// Publish reports e to every observer.
func (n *Node) Publish(e Event) {
	for _, observe := range n.observers {
		observe(e)
	}
}

func (n *Node) stopTickers() {
	for _, ticker := range [...]*machine.Ticker{n.stabilizing, n.fixer.ticker, n.checkingPredecessor, n.merger.ticker} {
		ticker.Stop()
	}
}

// Event is something that the layers above may want to log or act on.
type Event struct {
	Kind EventKind
	// Peer is the other node concerned, if there is one.
	Peer wire.Addr
	// Store is the id of Peer's store, for StoreAdopted, MetOtherStore and RefusedOtherStore.
	Store wire.StoreID
}

// EventKind says what happened.
type EventKind int

// The kinds of event.
const (
	StateChanged EventKind = iota
	RangeChanged
	PredecessorChanged
	SuccessorsChanged
	PeerLost
	PeerLeft
	// Merged: Peer was found in another ring, or on another lap of this one.
	Merged
	// Reset: every known peer is dead, and the node starts over.
	Reset
	// JoinFailed: a round of the seeds ended without a ring. See Node.Problem.
	JoinFailed
	// AddressChanged: the node, which is no member, goes by Peer from now on.
	AddressChanged
	// HomeChanged: Peer serves this client now or, if it is zero, none does.
	HomeChanged
	// MetOlderRelease: Peer runs release 0.1 or 0.2, and is kept out of the ring.
	MetOlderRelease
	// ProbeIgnored: Peer has not answered a probe. It may still answer the next try.
	ProbeIgnored
	// StoreAdopted: the node has taken the id of Peer's store for its own. See Node.Store.
	StoreAdopted
	// MetOtherStore: Peer has a store that ours does not admit, and is kept out of the ring.
	MetOtherStore
	// RefusedOtherStore: a dial in Peer's name gave a store that ours does not admit. It may be forged.
	RefusedOtherStore
	// StoreChanged: the node has another id than before, by adoption or by SetStore.
	StoreChanged
)
