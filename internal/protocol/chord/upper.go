package chord

import (
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// This file is what the protocols on top of the ring may ask of it.

// Standing is what a probe shows of a node.
type Standing int

// The standings.
const (
	// Speaks: it is alive and speaks the extensions.
	Speaks Standing = iota
	// Basic: it is alive, and speaks only types 1 to 7.
	Basic
	// Gone: it is dead, or leaving.
	Gone
)

// basicMemory is how long a node is taken to be Basic before it is asked again.
const basicMemory = 5 * time.Minute

// Check finds out the standing of a node that has ignored an extension. It
// reports false, and never calls done, if it has no room to.
func (n *Node) Check(addr wire.Addr, done func(Standing)) bool {
	p := n.peers.get(addr)
	return len(n.questions.open) < maxQuestions/2 && n.ask(&question{
		peer: p, flags: wire.Extended, persistent: true,
		done: func(reply *wire.Message) {
			switch {
			case reply == nil && p.health == dead:
				done(Gone)
			case reply == nil || reply.Flags.Has(wire.Extended):
				done(Speaks)
			default:
				p.basicUntil = n.env.Now + basicMemory
				done(Basic)
			}
		},
	})
}

// IsBasic reports whether a recent Check found the node at addr to be Basic.
func (n *Node) IsBasic(addr wire.Addr) bool {
	p := n.peers.byID[addr.ID]
	return p != nil && n.env.Now < p.basicUntil
}

// Challenge probes the node at addr once, and reports whether it answered.
func (n *Node) Challenge(addr wire.Addr, done func(answered bool)) {
	p := n.peers.get(addr)
	if !n.ask(&question{peer: p, done: func(reply *wire.Message) { done(reply != nil || p.left) }}) {
		done(false)
	}
}

// RTO returns how long to wait for an ack from the node at addr.
func (n *Node) RTO(addr wire.Addr) time.Duration {
	p := n.peers.byID[addr.ID]
	if p == nil {
		p = n.self
	}
	return min(n.patience(p), n.timeouts.Ack)
}

// Guess returns the likely owner of id, if the tables name one.
func (n *Node) Guess(id ring.ID) (owner wire.Addr, ok bool) {
	if n.Owns(id) {
		return n.self.Addr, true
	}
	p := n.cache.owner(n.cache.search(id), id, n.env.Now)
	if i := slices.IndexFunc(n.successors.peers, func(s *peer) bool { return id.Within(n.self.ID, s.ID) }); i >= 0 {
		p = n.successors.peers[i]
	}
	if p == nil || p.health != alive {
		return wire.Addr{}, false
	}
	return p.Addr, true
}

// Relays returns, in ring order, the nodes between this one and limit that are
// best for passing something on: the successors, and the near pick or else the
// finger of each row. The first is the successor.
func (n *Node) Relays(limit ring.ID) []wire.Addr {
	var relays []wire.Addr
	add := func(p *peer) {
		if p != nil && p.ID.Between(n.self.ID, limit) && (p.health == alive || p == n.successor()) {
			relays = append(relays, p.Addr)
		}
	}
	for _, p := range n.successors.peers {
		add(p)
	}
	for _, p := range n.fingers.distinct {
		if slot := n.rowsUpTo(p) - 1 - (ring.Bits - maxEagerRows); slot >= 0 && n.near[slot] != nil {
			p = n.near[slot]
		}
		add(p)
	}
	slices.SortFunc(relays, func(a, b wire.Addr) int { return a.ID.Sub(n.self.ID).Compare(b.ID.Sub(n.self.ID)) })
	return slices.Compact(relays)
}

// SeesWholeRing reports whether the successor list holds every other node.
func (n *Node) SeesWholeRing() bool { return n.successors.complete || n.alone() }

// WouldSend returns where a caller's lookup of id would go from here, and sends
// nothing: this node's own address if it is the owner, and zero for noRoute.
func (n *Node) WouldSend(id, initiator, sender ring.ID, retransmit int) wire.Addr {
	m := wire.Message{
		Type: wire.FindSucc, Flags: wire.ToOwner, ID: id, Retransmit: retransmit,
		Initiator: wire.Addr{ID: initiator}, Sender: wire.Addr{ID: sender}, Destination: n.self.Addr,
	}
	act, p := n.findSuccessor(&m)
	if p == nil || act == doForward && n.env.Relay(&m, p.Addr).Retransmit >= n.hopLimit() {
		return wire.Addr{}
	}
	return p.Addr
}
