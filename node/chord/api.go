package chord

import (
	"cmp"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// This file is what a driver, and the protocols on top of the ring, may ask of it.

// Subscribe reports each event to observe, which may read the node's tables but
// must not change them.
func (n *Node) Subscribe(observe func(Event)) { n.observers = append(n.observers, observe) }

// SetSeeds gives the node the present addresses of its seeds.
func (n *Node) SetSeeds(seeds []wire.Addr) {
	if news := n.contacts.setSeeds(seeds, n.self.ID); news && n.joiner.timer.Armed() {
		n.joiner.next = 0
		n.joiner.joinNextSeed()
	}
}

// Remember gives the node peers that it knew before a restart.
func (n *Node) Remember(peers []wire.Addr) {
	for _, addr := range peers {
		if addr.ID != n.self.ID {
			n.contacts.remember(addr, n.env.Rand)
		}
	}
}

// WorthRemembering returns peers to pass to Remember after a restart: the
// fingers, which are spread round the ring, then successors and lost peers.
func (n *Node) WorthRemembering() []wire.Addr {
	var peers []wire.Addr
	for _, p := range n.fingers.distinct {
		peers = append(peers, p.Addr)
	}
	var worth []wire.Addr
	for _, addr := range append(n.AppendSuccessors(peers), n.contacts.lost...) {
		if len(worth) < maxLost && !slices.Contains(worth, addr) {
			worth = append(worth, addr)
		}
	}
	return worth
}

// FixFingers is the specification's `fix fingers`.
func (n *Node) FixFingers() { n.fixer.fixFingers() }

// Problem returns the zero Problem for a member.
func (n *Node) Problem() Problem { return n.joiner.problem }

// RefuseJoin tells a joiner why its join is dropped: it was not addressed to
// our id, or it came from source and not from its sender.
func (n *Node) RefuseJoin(join *wire.Message, source wire.Addr) {
	m := n.env.Compose(wire.Misaddressed, join.MessageID, wire.Addr{ID: join.Sender.ID, Endpoint: source.Endpoint})
	m.Found = source
	n.env.Send(m)
}

// Leave gives up the node's keys and unlinks it from the ring. It calls done
// when the node may stop: once it is released, or at the leave timeout.
func (n *Node) Leave(done func()) { n.leaver.leave(done) }

// Lookup finds the owner of id, which answers for itself. It calls done once,
// perhaps before it returns.
func (n *Node) Lookup(id ring.ID, done func(Answer)) {
	switch n.state {
	case Joining:
		done(Answer{Err: ErrNotMember})
	case Client:
		n.Gateway.Lookup(id, done)
	default:
		n.lookups.start(request{kind: wire.FindSucc, flags: wire.ToOwner, target: id, user: true, done: done})
	}
}

// Around calls found with nodes that are likely to be the owner of id and those
// after it, nearest first: at once if the tables span id. Otherwise it asks the
// owner and, if that may be dead, the node before it too, and calls found for each answer.
func (n *Node) Around(id ring.ID, ownerMayBeDead bool, found func([]wire.Addr)) {
	known := n.AppendSuccessors([]wire.Addr{n.self.Addr})
	at := slices.IndexFunc(known[1:], func(a wire.Addr) bool { return id.Within(n.self.ID, a.ID) })
	switch {
	case n.state == Member && at >= 0:
		if n.SeesWholeRing() {
			known = append(known, known[:at+1]...)
		}
		found(known[at+1:])
		return
	case n.state == Member && (n.Owns(id) || n.SeesWholeRing()):
		found(known)
		return
	}
	n.Lookup(id, func(a Answer) {
		if a.Err == nil {
			found([]wire.Addr{a.Found})
		}
	})
	if ownerMayBeDead && !n.outside() {
		n.lookups.start(request{kind: wire.FindPred, target: id.Prev(), user: true, done: func(before Answer) {
			if before.Err == nil {
				n.Neighbours(before.Found, func(a Answer) { found(a.Successors) })
			}
		}})
	}
}

// Neighbours asks any node for its predecessor and successors. An Answer's
// Found is the node itself if it has no predecessor. The caller may keep the list.
func (n *Node) Neighbours(addr wire.Addr, done func(Answer)) {
	if n.state == Client {
		n.Gateway.Neighbours(addr, done)
		return
	}
	if addr.ID == n.self.ID {
		done(Answer{Found: cmp.Or(n.predecessor.peer, n.self).Addr, Successors: n.AppendSuccessors(nil)})
		return
	}
	sent := n.prober.sendForCaller(&probe{
		peer: n.peers.get(addr), flags: wire.WantList, persistent: true,
		done: func(reply *wire.Message) {
			if reply == nil {
				done(Answer{Err: ErrNoAnswer})
			} else {
				done(Answer{Found: reply.Found, Successors: slices.Clone(reply.Successors)})
			}
		},
	})
	if !sent {
		done(Answer{Err: ErrBusy})
	}
}

// Verify gives the node at addr one chance to answer us, unless it has one already.
func (n *Node) Verify(addr wire.Addr) { n.prober.checkOnce(n.peers.get(addr), false) }

// Challenge probes the node at addr once, and reports whether it answered.
func (n *Node) Challenge(addr wire.Addr, done func(answered bool)) {
	p := n.peers.get(addr)
	if !n.prober.send(&probe{peer: p, done: func(reply *wire.Message) { done(reply != nil || p.left) }}) {
		done(false)
	}
}

// Measure records a round trip that another layer has timed.
func (n *Node) Measure(addr wire.Addr, sample time.Duration) {
	n.peers.measure(n.peers.get(addr), sample)
}

// RTO returns the retransmission timeout: how long to wait for an ack from addr.
func (n *Node) RTO(addr wire.Addr) time.Duration {
	return min(n.peers.rto(cmp.Or(n.peers.byID[addr.ID], n.self)), n.cfg.Timeouts.Ack)
}

// LikelyOwner returns the owner of id, if the tables name one.
func (n *Node) LikelyOwner(id ring.ID) (owner wire.Addr, ok bool) {
	if p := n.router.likelyOwner(id); p != nil {
		return p.Addr, true
	}
	return wire.Addr{}, false
}

// WouldSend returns where a caller's lookup of id would go from here, and sends
// nothing: this node's own address if it is the owner, and zero for noRoute.
func (n *Node) WouldSend(id, initiator, sender ring.ID, retransmit int) wire.Addr {
	return n.router.wouldSend(&wire.Message{
		Type: wire.FindSucc, Flags: wire.ToOwner, ID: id, Retransmit: retransmit,
		Initiator: wire.Addr{ID: initiator}, Sender: wire.Addr{ID: sender}, Destination: n.self.Addr,
	})
}

// TypicalRTO returns the retransmission timeout for a peer that has not been measured, with no ceiling.
func (n *Node) TypicalRTO() time.Duration { return n.peers.rto(n.self) }
