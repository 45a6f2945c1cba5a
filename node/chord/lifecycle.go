package chord

import (
	"net/netip"
	"slices"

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
		n.becomeClient()
	case restart && n.contacts.founder:
		n.becomeMember()
	default:
		n.reach.passed = false // its address may be why it lost the ring
		n.joiner.start()
	}
}

func (n *Node) reset() {
	n.stopTickers()
	n.predecessor, n.successors, n.home = predecessor{}, successorList{}, wire.Addr{}
	n.fingers.reset()
	n.near, n.cache.peers, n.fixer.next = nearPicks{}, nil, 0
}

func (n *Node) becomeClient() {
	n.reset()
	n.env.Stop(&n.joiner.timer)
	n.joiner.problem = Problem{}
	n.setState(Client)
}

// SetSelf changes the address of a node that is no member. The node may have
// known the new one as a peer's, and then forgets that peer.
func (n *Node) SetSelf(self wire.Addr) {
	if self != n.env.Self {
		n.env.SetSelf(self)
		n.self.Addr = self
		delete(n.peers.byID, self.ID)
		n.publish(Event{Kind: AddressChanged, Peer: self})
		n.prober.cancel(self.ID)
	}
}

// relocate takes the host's present address, after a round in which nobody
// answered. The seeds' address families take turns.
func (n *Node) relocate(round int) {
	if n.cfg.IP.IsValid() || n.contacts.founder {
		return
	}
	var sources []netip.AddrPort
	for _, addr := range slices.Concat(n.contacts.seeds, n.contacts.lost) {
		source := n.env.Source(addr.Endpoint)
		if source.IsValid() && (len(sources) == 0 || source.Addr().Is4() != sources[0].Addr().Is4()) {
			sources = append(sources, source)
		}
		if len(sources) == 2 {
			break
		}
	}
	if len(sources) == 0 {
		return
	}
	if source := sources[round%len(sources)]; source == n.reach.passedFrom {
		n.SetSelf(n.reach.passedAs) // a newcomer knows it by its NAT's address
	} else {
		n.SetSelf(wire.NewAddr(source))
	}
}

func (n *Node) becomeMember() {
	n.env.Stop(&n.joiner.timer)
	n.joiner.problem, n.wasMember, n.wasInRing = Problem{}, true, true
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
		n.publish(Event{Kind: PeerLeft, Peer: p.Addr})
		return
	}
	n.contacts.remember(p.Addr, n.env.Rand)
	n.publish(Event{Kind: PeerLost, Peer: p.Addr})
	if n.alone() && n.state == Member {
		n.publish(Event{Kind: Reset}) // correction 5
		n.Create()
	}
}

func (n *Node) setState(s State) {
	n.state = s
	n.publish(Event{Kind: StateChanged})
	n.publish(Event{Kind: RangeChanged})
}

func (n *Node) publish(e Event) {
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
