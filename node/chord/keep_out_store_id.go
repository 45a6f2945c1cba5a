// The doorkeeper tells stores apart by their ids. A node names its store in its probes, dials and lookups
// of upkeep, and in its answers to probes and dials. One that has none adopts the id of its ring.
//
// An id admits another if nodes with the two may share a ring. It adopts another if a node with the first
// takes the second for its own. wire.StoreID has the rules.

package chord

import (
	"maps"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Store returns the id of the store that the node belongs to.
func (t *Tables) Store() wire.StoreID { return t.store }

// SetStore gives the node the id of its store, which is never NoStore. If the node has adopted
// an id that does not admit this one, it is in the wrong ring, and starts over. If it has adopted
// one that this one would adopt, it keeps that. An observer must not call SetStore.
func (n *Node) SetStore(id wire.StoreID) {
	if id == n.store || id.Adopts(n.store) {
		return
	}
	inRing := n.state == Member || n.state == Client
	inWrongRing := inRing && !n.store.Admits(id)
	n.doorkeeper.spreadStore(id)
	if inWrongRing {
		n.Create()
	}
	n.doorkeeper.enforceStore()
}

// adoptStore takes the id that p has shown, if ours adopts it and no peer in the routing tables conflicts with it. It
// then shows the id to those peers, and keeps out the known nodes that it does not admit.
func (d *doorkeeper) adoptStore(p *peer) {
	if !d.tables.store.Adopts(p.store) || !d.routingPeersAdmit(p.store) {
		return
	}
	if d.tables.state == Member {
		// Two ids may be spreading at once, and the ring then splits. The nodes of each find each other by these links.
		d.contacts.remember(p.Addr, d.env.Rand)
	}
	d.spreadStore(p.store)
	d.events.publish(Event{Kind: StoreAdopted, Peer: p.Addr, Store: p.store})
	d.enforceStore()
}

// routingPeersAdmit reports whether every peer in the tables could share a ring with a store.
// It keeps a passing stranger from drawing a node out of a ring that is yet to migrate.
func (d *doorkeeper) routingPeersAdmit(id wire.StoreID) bool {
	all := true
	d.tables.eachRoutingPeer(func(p *peer) {
		if !p.store.Admits(id) {
			all = false
		}
	})
	return all
}

// adoptFromAnswer adopts the store in the answer to a probe, if p is our home or a fellow member.
// A client, or a joiner that has not found its place, has no say in the id of a ring.
func (d *doorkeeper) adoptFromAnswer(p *peer, reply *wire.Message) {
	t := d.tables
	hasPredecessor := reply.Found.ID != p.ID
	nextToUs := p == t.successor() || p == t.predecessor.peer
	isInARing := hasPredecessor || nextToUs
	isFellowMember := t.state == Member && isInARing
	if isFellowMember || p.Addr == d.reach.Home() {
		d.adoptStore(p)
	}
}

// askIfAdoptable probes the sender of a probe, if that names a store which this node would adopt.
func (d *doorkeeper) askIfAdoptable(m *wire.Message) {
	mayAdopt := d.tables.state == Member || m.Sender == d.reach.Home()
	if mayAdopt && m.Flags.Has(wire.Current) && d.tables.store.Adopts(m.Store) {
		d.checkNamedStore(m)
	}
}

// spreadStore takes a new id, and shows it to the peers in the tables. Those that adopt
// it show it to theirs, so it crosses a ring in about as many steps as a lookup does.
func (d *doorkeeper) spreadStore(id wire.StoreID) {
	d.tables.store = id
	var toTell []*peer
	d.tables.eachRoutingPeer(func(p *peer) {
		if p.store != id && !slices.Contains(toTell, p) {
			toTell = append(toTell, p)
		}
	})
	for _, p := range toTell {
		// Most have no store for a moment longer, so there is no use in asking whose ring they are in.
		d.prober.send(&probe{peer: p, stepsBack: maxStepsBack, done: func(*wire.Message) {}})
	}
}

// enforceStore keeps out the known peers whose stores a new id does not admit, and then reports the id.
func (d *doorkeeper) enforceStore() {
	t := d.tables
	// The ids are sorted, as a simulation must repeat. A sweep may remove a peer meanwhile.
	for _, id := range slices.SortedFunc(maps.Keys(t.peers.byID), ring.ID.Compare) {
		if p := t.peers.byID[id]; p != nil && !t.store.Admits(p.ringStore()) {
			d.keepOut(p)
		}
	}
	d.events.publish(Event{Kind: StoreChanged})
}
