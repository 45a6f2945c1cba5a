// This is what the layers above may ask the ring to find out. What it knows already is in tables.go.

package chord

import (
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Lookup finds the owner of id, which answers for itself. It calls done once, perhaps before it returns.
func (n *Node) Lookup(id ring.ID, done func(Answer)) {
	switch n.state {
	case Joining:
		done(Answer{Err: ErrNotMember})
	case Client:
		n.Gateway.Lookup(id, done)
	default:
		n.lookups.start(request{kind: wire.FindSucc, flags: wire.ToOwner, target: id, forCaller: true, done: done})
	}
}

// Around calls found with nodes that are likely to be the owner of id and those after it, nearest
// first: at once if the tables span id. Otherwise it asks the owner and, if that may be dead, the
// node before it too. It then calls found for each answer, so perhaps twice, or never.
// The list is empty if the node before the owner fails to give its own.
func (n *Node) Around(id ring.ID, ownerMayBeDead bool, found func([]wire.Addr)) {
	if known := n.knownFromOwner(id); known != nil {
		found(known)
		return
	}
	n.Lookup(id, func(owner Answer) {
		if owner.Err == nil {
			found([]wire.Addr{owner.Found})
		}
	})
	if !ownerMayBeDead || n.outside() {
		return
	}
	askForItsList := func(before Answer) {
		if before.Err == nil {
			n.Neighbours(before.Found, func(a Answer) { found(a.Successors) })
		}
	}
	n.lookups.start(request{kind: wire.FindPred, target: id.Prev(), forCaller: true, done: askForItsList})
}

// knownFromOwner returns the owner of id and the nodes after it, if the successor list shows them, and otherwise nil.
func (t *Tables) knownFromOwner(id ring.ID) []wire.Addr {
	if t.state != Member {
		return nil
	}
	known := t.AppendSuccessors([]wire.Addr{t.self.Addr})
	if i := t.listedOwner(id); i >= 0 {
		owner := i + 1 // this node comes first
		if t.SeesWholeRing() {
			return slices.Concat(known[owner:], known[:owner])
		}
		return known[owner:]
	}
	if t.Owns(id) || t.SeesWholeRing() {
		return known
	}
	return nil
}

// Neighbours asks any node for its predecessor and successors. An Answer's
// Found is the node itself if it has no predecessor. The caller may keep the list.
func (n *Node) Neighbours(addr wire.Addr, done func(Answer)) {
	if n.state == Client {
		n.Gateway.Neighbours(addr, done)
		return
	}
	if addr.ID == n.self.ID {
		done(Answer{Found: n.predecessorOrSelf().Addr, Successors: n.AppendSuccessors(nil)})
		return
	}
	onReply := func(reply *wire.Message) {
		if reply == nil {
			done(Answer{Err: ErrNoAnswer})
		} else {
			done(Answer{Found: reply.Found, Successors: slices.Clone(reply.Successors)})
		}
	}
	sent := n.prober.sendForCaller(&probe{peer: n.peers.get(addr), flags: wire.WantList, persistent: true, done: onReply})
	if !sent {
		done(Answer{Err: ErrBusy})
	}
}

// Verify probes the node at addr once, unless a check of it is open already. An answer sets Tables.Verified.
func (n *Node) Verify(addr wire.Addr) { n.prober.checkOnce(n.peers.get(addr)) }

// Challenge probes the node at addr once. answered is set if it answers, or has said that it is leaving, now or
// earlier. It is clear if the node is silent or kept out, and also if we have no room for the probe.
func (n *Node) Challenge(addr wire.Addr, done func(answered bool)) {
	p := n.peers.get(addr)
	sent := n.prober.send(&probe{peer: p, done: func(reply *wire.Message) { done(reply != nil || p.left) }})
	if !sent {
		done(false)
	}
}

// Measure records a round trip that another layer has timed.
func (n *Node) Measure(addr wire.Addr, sample time.Duration) {
	n.peers.measure(n.peers.get(addr), sample)
}

// RTO returns the retransmission timeout: how long to wait for an ack from addr.
func (n *Node) RTO(addr wire.Addr) time.Duration {
	if p := n.peers.byID[addr.ID]; p != nil {
		return min(n.peers.rto(p), n.cfg.Timeouts.Ack)
	}
	return min(n.TypicalRTO(), n.cfg.Timeouts.Ack)
}

// TypicalRTO returns the retransmission timeout for no peer in particular, with no ceiling.
func (n *Node) TypicalRTO() time.Duration { return n.peers.typicalRTO() }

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
		Type:        wire.FindSucc,
		Flags:       wire.ToOwner,
		ID:          id,
		Retransmit:  retransmit,
		Initiator:   wire.Addr{ID: initiator},
		Sender:      wire.Addr{ID: sender},
		Destination: n.self.Addr,
	})
}
