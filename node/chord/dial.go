package chord

import (
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A node learns its address, and whether it can be reached there, from members
// that it dials. Each says where it sees the node. Asked to dial back, it also
// writes to that address from a side port, and has other members do so: no NAT or
// firewall has a mapping for those datagrams.

const (
	// introductions is how many other members an answer names, and otherDialers
	// how many of them dial back.
	introductions, otherDialers = 4, 2
	// dialSize is the padded size of a dial, and a third of all that it can draw.
	dialSize = 320
)

// onDial is the member's side. The inlet has made the initiator the address that
// the dial came from, and ID is the one that it goes by.
func (n *Node) onDial(m *wire.Message) {
	if !n.store.Admits(m.Store) {
		n.refuseDial(m)
		return
	}
	// Every other node may be dead, which is no reason to keep a newcomer out.
	if n.state == Joining && n.wasMember && n.joiner.rounds > 0 && m.Flags.Has(wire.Newcomer) {
		n.becomeMember()
	}
	if n.state != Member {
		n.env.Drops.Add(machine.NotMember)
		return
	}
	if m.Sender != m.Initiator {
		n.env.SendFromSidePort(n.composeObserved(m, wire.DialBack))
		return
	}
	padded, others := m.Size() >= dialSize-dialSlack, []wire.Addr(nil)
	if padded {
		others = n.Introduce(m.Initiator, introductions)
	}
	reply := n.composeObserved(m, 0)
	reply.Successors = append(reply.Successors, others...)
	n.env.Send(reply)
	if padded && m.Flags.Has(wire.DialBack) {
		n.env.SendFromSidePort(n.composeObserved(m, wire.DialBack))
		for _, other := range others[:min(len(others), otherDialers)] {
			forward := n.env.Compose(wire.Dial, m.MessageID, other)
			forward.Initiator, forward.ID, forward.Retransmit = m.Initiator, m.ID, 1
			n.env.Send(forward)
		}
	}
}

func (n *Node) composeObserved(dial *wire.Message, flags wire.Flags) *wire.Message {
	reply := n.env.Compose(wire.Observed, dial.MessageID, wire.Addr{ID: dial.ID, Endpoint: dial.Initiator.Endpoint})
	reply.Flags = flags
	reply.Found = dial.Initiator
	if !flags.Has(wire.DialBack) {
		reply.Store = n.store
	}
	return reply
}

// refuseDial only shows our store to a node of another. Behind a NAT it could not learn that by a probe.
func (n *Node) refuseDial(m *wire.Message) {
	n.env.Drops.Add(machine.OtherStore)
	n.env.Send(n.composeObserved(m, 0))
	n.publish(Event{Kind: RefusedOtherStore, Peer: m.Initiator, Store: m.Store})
}

// admitsDialled records the store in the answer to a dial, and reports whether p may share a ring with this node.
func (n *Node) admitsDialled(p *peer, answer *wire.Message) bool {
	p = n.peers.adopt(p)
	p.store = answer.Store
	if !n.store.Admits(p.store) {
		p.levelAt = n.env.Now
		n.keepOut(p)
	}
	return !n.keepsOut(p)
}

// dialSlack allows for the inlet's having replaced two addresses with shorter ones.
const dialSlack = 2 * 12

// Introduce returns up to count random members that can serve a dial or a client.
func (n *Node) Introduce(to wire.Addr, count int) []wire.Addr {
	peers := n.fullNeighbours(to)
	n.env.Rand.Shuffle(len(peers), func(i, j int) { peers[i], peers[j] = peers[j], peers[i] })
	var members []wire.Addr
	for _, p := range peers[:min(len(peers), count)] {
		members = append(members, p.Addr)
	}
	return members
}

// Dial asks a member where it sees this node, which is the Answer's Found, and
// for other members, its Successors.
func (n *Node) Dial(member wire.Addr, done func(Answer)) {
	n.dial(member, n.reach.newcomerFlag(), done)
}

func (n *Node) dial(member wire.Addr, flags wire.Flags, done func(Answer)) {
	n.reach.wroteTo(member)
	n.lookups.start(request{kind: wire.Dial, flags: flags, target: n.self.ID, via: n.peers.get(member), once: n.cfg.Timeouts.Succ, done: done})
}

// SetHome records which member serves this client: the zero address if none does.
func (n *Node) SetHome(home wire.Addr) {
	if !n.home.IsZero() {
		n.reach.wroteTo(n.home)
	}
	n.home, n.joiner.problem = home, Problem{}
	if !home.IsZero() {
		n.wasInRing = true
		n.contacts.remember(home, n.env.Rand)
		n.adoptStore(n.peers.get(home))
	}
	n.publish(Event{Kind: HomeChanged, Peer: home})
}

// NeverServed reports whether the node is a client that has not been in a ring since its start.
func (n *Node) NeverServed() bool { return n.state == Client && !n.wasInRing }

// Contacts returns the members that a client can begin with: those that it has heard of, and its seeds.
func (n *Node) Contacts() (heardOf, seeds []wire.Addr) {
	return slices.Concat(n.contacts.heardOf, n.contacts.lost), n.contacts.seeds
}

// FoundNoHome records that a client's round of members has failed.
func (n *Node) FoundNoHome(round int, silent []wire.Addr, full bool) {
	n.recordFailures(silent)
	n.joiner.problem.Full = full
	if !full {
		n.relocate(round)
		n.askWhySilent(silent)
	}
	n.publish(Event{Kind: JoinFailed})
}

// sameScope reports whether addr can share a ring with this node. In an open
// network no node may name an address more private than its own, so a ring that
// mixed them would split.
func (n *Node) sameScope(addr wire.Addr) bool {
	return n.env.Closed || machine.ScopeOf(addr.Endpoint) == machine.ScopeOf(n.self.Endpoint)
}
