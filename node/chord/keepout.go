package chord

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Two kinds of peer are kept out of the ring, since in one ring their store and ours would
// each take itself for the only one: a node of release 0.1 or 0.2, and a node of another store.
//
// Only its answer to our own probe or dial marks such a peer, since anything else can be forged.
// From then on we hold it dead and ignore it, so it soon holds us dead too. What it still
// sends draws a probe now and then, and an answer that fits lifts the mark.

// KeepsOut reports whether the node at addr is known to be one that cannot share this ring.
func (t *Tables) KeepsOut(addr wire.Addr) bool {
	p := t.peers.byID[addr.ID]
	return p != nil && t.keepsOut(p)
}

func (t *Tables) keepsOut(p *peer) bool {
	return p.level == olderRelease || !t.store.Admits(p.ringStore())
}

// keepOut says why p cannot share the ring, and takes it out of every table.
func (n *Node) keepOut(p *peer) {
	n.keptAnyOut = true
	if p.level == olderRelease {
		n.Publish(Event{Kind: MetOlderRelease, Peer: p.Addr})
		n.lose(p)
		return
	}
	n.Publish(Event{Kind: MetOtherStore, Peer: p.Addr, Store: p.ringStore()})
	if p.health != dead && n.uses(p) {
		// Lookups may have gone through p into its ring, and brought back more of its nodes.
		n.cache.peers = nil
		n.eachNeighbour(n.prober.recheckLevel)
	}
	n.lose(p)
	n.contacts.forget(p.Addr)
}

// Shuns reports whether m comes from outside the ring in that sense, and is to be dropped.
// Handle asks for itself. A driver asks before it gives m to any other layer.
func (n *Node) Shuns(m *wire.Message) bool {
	if m.Store == wire.NoStore && !n.keptAnyOut {
		return false
	}
	if n.prober.answered(m) != nil {
		return false
	}
	p := n.peers.byID[m.Sender.ID]
	switch {
	case p != nil && p.level == olderRelease && !showsUpgrade(m):
		n.env.Drops.Add(machine.OlderRelease)
		n.prober.recheckLevel(p)
		return true
	case p != nil && p.level == olderRelease:
		p.level = unknownLevel
	}
	return n.shunsForStore(m, p)
}

// shunsForStore is given the sender of m, if that is known.
func (n *Node) shunsForStore(m *wire.Message, sender *peer) bool {
	switch {
	case exchangesStores(m, sender):
		return false
	case !n.store.Admits(m.Store):
		n.checkClaim(m)
	case m.Type == wire.Join: // it may have been wiped, and its successor will probe it
		return false
	case sender != nil && n.keepsOut(sender):
		n.prober.recheckLevel(sender)
	default:
		return false
	}
	n.env.Drops.Add(machine.OtherStore)
	return true
}

// exchangesStores reports whether m is one of the messages by which two nodes learn each other's
// store. A peer with no store would learn nothing from an answer, and would keep us in its tables.
func exchangesStores(m *wire.Message, sender *peer) bool {
	if IsProbe(m) {
		senderHasStore := sender != nil && sender.store != wire.NoStore
		return m.Store != wire.NoStore || senderHasStore
	}
	isOwnDial := m.Type == wire.Dial && m.Sender == m.Initiator
	return m.Type == wire.Observed || isOwnDial
}

// checkClaim probes the initiator of m, to see whether it has the store that m names.
func (n *Node) checkClaim(m *wire.Message) {
	p := n.peers.get(m.Initiator)
	if m.Store == p.store {
		n.prober.recheckLevel(p)
	} else {
		n.prober.askLevel(p)
	}
}

// showsUpgrade reports whether only a node of this release can have sent m. An older
// one passes on the flags of others, and the decoder has refused its own extensions.
func showsUpgrade(m *wire.Message) bool {
	if m.Type.IsExtension() {
		return true
	}
	return m.Flags.Has(wire.Current) && m.Sender == m.Initiator
}

// mayBeOlder reports whether the sender of a probe or a join has yet to show what it speaks.
func (n *Node) mayBeOlder(request *wire.Message) bool {
	return !request.Flags.Has(wire.Current) && n.peers.get(request.Sender).level == unknownLevel
}

// askIfOlder probes the sender of a probe or a join, if it may be older. Such a node would
// otherwise keep us in its tables, or try to join, and never be noticed.
func (n *Node) askIfOlder(request *wire.Message) {
	if n.mayBeOlder(request) {
		n.prober.askLevel(n.peers.get(request.Sender))
	}
}

// maxAskedSilent bounds the probes that one failed round of joining draws.
const maxAskedSilent = 4

// askWhySilent probes the first of the nodes through which this one has failed to
// get into a ring. Release 0.1 ignores a dial, but every node answers a probe.
func (n *Node) askWhySilent(silent []wire.Addr) {
	for _, addr := range silent[:min(len(silent), maxAskedSilent)] {
		n.prober.askLevel(n.peers.get(addr))
	}
}

// An OtherStore is a node that is kept out, and the store of its ring.
type OtherStore struct {
	Peer  wire.Addr
	Store wire.StoreID
}

// otherStoreMemory is how long after its last answer a seed's store is still given as a problem.
const otherStoreMemory = 30 * time.Second

// recordFailures sorts the nodes through which this one has failed to get into a ring.
func (n *Node) recordFailures(tried []wire.Addr) {
	problem := &n.joiner.problem
	problem.Silent = nil
	problem.OtherStores = nil
	for _, addr := range tried {
		p := n.peers.byID[addr.ID]
		if p != nil && !n.store.Admits(p.ringStore()) && n.env.Now < p.levelAt+otherStoreMemory {
			problem.OtherStores = append(problem.OtherStores, OtherStore{Peer: addr, Store: p.ringStore()})
		} else {
			problem.Silent = append(problem.Silent, addr)
		}
	}
}

// vetDialled records the store in the answer to a dial, and reports whether p may share a ring with this node.
func (n *Node) vetDialled(p *peer, answer *wire.Message) bool {
	p = n.peers.adopt(p)
	p.store = answer.Store
	if !n.store.Admits(p.store) {
		p.levelAt = n.env.Now
		n.keepOut(p)
	}
	return !n.keepsOut(p)
}
