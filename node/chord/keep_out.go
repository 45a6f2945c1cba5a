// Keeping nodes out is no part of Chord, and a reader of the specification can skip the keep_out files.
//
// Two kinds of peer are kept out of the ring: a node of another store, and a node of release 0.1 or 0.2.
// In one ring, their store and ours would each take itself for the only one.
//
// Only its answer to our own probe or dial marks such a peer, since anything else can be forged.
// From then on we hold it dead and ignore it, so it soon holds us dead too. What it still
// sends draws a probe now and then, and the mark is lifted if the answer shows that it may share the ring.

package chord

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// maxAskedSilent bounds the probes that one failed round of joining draws.
	maxAskedSilent = 4
	// otherStoreMemory is how long after its last answer a seed's store is still given as a problem.
	otherStoreMemory = 30 * time.Second
)

// The doorkeeper decides who may share the ring. It records each peer's credentials,
// and keeps the id of this node's store.
type doorkeeper struct {
	env      *machine.Env
	tables   *Tables
	events   *publisher
	contacts *contacts
	prober   *prober
	reach    Reach
	// lose holds a peer dead, and takes it out of the routing tables.
	lose func(*peer)

	// keptAnyOut spares a node that has never kept a peer out the search for each message's sender.
	keptAnyOut bool
}

// IsIncompatible reports whether the node at addr is known to be one that cannot share this ring.
func (t *Tables) IsIncompatible(addr wire.Addr) bool {
	p := t.peers.byID[addr.ID]
	return p != nil && t.keepsOut(p)
}

func (t *Tables) keepsOut(p *peer) bool {
	return p.level == olderRelease || !t.store.Admits(p.ringStore())
}

// vetAnswer takes the answer to a probe. It may first have to ask whose ring the peer is in.
func (d *doorkeeper) vetAnswer(q *probe, reply *wire.Message) {
	if d.ringIsUnclear(q.peer, reply) {
		d.findRing(q, reply)
	} else {
		d.endProbe(q, reply, wire.NoStore)
	}
}

// endProbe records the credentials in the answer to q, and calls q.done: with the answer if they let the peer share the
// ring, and otherwise with nil. The node may then adopt the peer's store. storeBehind is the store of the ring of the
// peer's predecessor, if that was asked for.
func (d *doorkeeper) endProbe(q *probe, reply *wire.Message, storeBehind wire.StoreID) {
	p := d.tables.peers.intern(q.peer)
	p.credentials = credentials{
		shownAt:     d.env.Now,
		store:       shownStore(reply),
		storeBehind: storeBehind,
		level:       levelOf(reply),
	}
	if d.tables.keepsOut(p) {
		d.keepOut(p)
		q.peer.health = dead // it is not p if the directory has replaced it meanwhile
		q.done(nil)
		return
	}
	d.prober.heard(q.peer, reply)
	q.done(reply)
	d.adoptFromAnswer(p, reply)
}

// vetDialled records the store in the answer to a dial, and keeps p out if ours does not admit it. It reports whether p
// may share a ring with this node.
func (d *doorkeeper) vetDialled(p *peer, answer *wire.Message) bool {
	p = d.tables.peers.intern(p)
	p.store = answer.Store
	if !d.tables.store.Admits(p.store) {
		p.shownAt = d.env.Now
		d.keepOut(p)
	}
	return !d.tables.keepsOut(p)
}

// keepOut publishes why p cannot share the ring, and holds it dead.
func (d *doorkeeper) keepOut(p *peer) {
	d.keptAnyOut = true
	if p.level == olderRelease {
		d.events.publish(Event{Kind: MetOlderRelease, Peer: p.Addr})
		d.lose(p)
		return
	}
	d.events.publish(Event{Kind: MetOtherStore, Peer: p.Addr, Store: p.ringStore()})
	if p.health != dead && d.tables.uses(p) {
		// Lookups may have gone through p into its ring, and brought back more of its nodes.
		d.tables.cache.empty()
		d.tables.eachRoutingPeer(d.prober.recheckCredentials)
	}
	d.lose(p)
	d.contacts.forget(p.Addr)
}

// checkOwner probes the last node to answer a caller's lookup, which is zero if none has. Those lookups name no store,
// so a reused address can lead one into another ring, and the route cache would keep leading them there.
func (d *doorkeeper) checkOwner(owner wire.Addr) {
	if d.tables.store != wire.NoStore && !owner.IsZero() {
		d.prober.recheckCredentials(d.tables.peers.get(owner))
	}
}

// askWhySilent probes the first few of the nodes through which this one has failed to get into a ring. Release 0.1
// ignores a dial, but every node answers a probe.
func (d *doorkeeper) askWhySilent(silent []wire.Addr) {
	for _, addr := range silent[:min(len(silent), maxAskedSilent)] {
		d.prober.askCredentials(d.tables.peers.get(addr))
	}
}

// otherStoreAt returns the store of the node at addr, if it has lately shown one that ours does not admit.
func (d *doorkeeper) otherStoreAt(addr wire.Addr) (store wire.StoreID, ok bool) {
	p := d.tables.peers.byID[addr.ID]
	if p == nil || d.tables.store.Admits(p.ringStore()) {
		return wire.NoStore, false
	}
	return p.ringStore(), d.env.Now < p.shownAt+otherStoreMemory
}
