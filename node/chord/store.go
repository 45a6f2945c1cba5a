package chord

import (
	"maps"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A node names its store in its probes, dials and lookups of upkeep, and in its answers to probes
// and dials. One that has none takes the id of its ring. keepout.go deals with those that differ.

// Store returns the id of the store that the node belongs to.
func (t *Tables) Store() wire.StoreID { return t.store }

// SetStore gives the node the id of its store, which is never NoStore. If the node has adopted
// an id that does not admit this one, it is in the wrong ring, and starts over. If it has adopted
// one that this one would adopt, it keeps that. An observer must not call SetStore.
func (n *Node) SetStore(id wire.StoreID) {
	if id == n.store || id.Adopts(n.store) {
		return
	}
	inWrongRing := !n.store.Admits(id)
	n.store = id
	n.tellNeighbours()
	if inWrongRing && (n.state == Member || n.state == Client) {
		n.Create()
	}
	n.storeChanged()
}

// adoptStore takes the id that p has shown, if this node needs one.
func (n *Node) adoptStore(p *peer) {
	if !n.store.Adopts(p.store) || !n.neighboursAdmit(p.store) {
		return
	}
	n.store = p.store
	if n.state == Member {
		// Two ids may be spreading at once. Then the nodes of each find each other by these links.
		n.contacts.remember(p.Addr, n.env.Rand)
	}
	n.tellNeighbours()
	n.Publish(Event{Kind: StoreAdopted, Peer: p.Addr, Store: p.store})
	n.storeChanged()
}

// neighboursAdmit keeps a passing stranger from drawing a node out of a ring that is yet to migrate.
func (n *Node) neighboursAdmit(id wire.StoreID) bool {
	admit := true
	n.eachNeighbour(func(p *peer) { admit = admit && p.store.Admits(id) })
	return admit
}

// adoptFromAnswer is told of each answer to a probe. A client, or a joiner that
// has not found its place, has no say in the id of a ring.
func (n *Node) adoptFromAnswer(p *peer, reply *wire.Message) {
	hasPredecessor := reply.Found.ID != p.ID
	nextToUs := p == n.successor() || p == n.predecessor.peer
	isInARing := hasPredecessor || nextToUs
	isFellowMember := n.state == Member && isInARing
	if p.Addr == n.Home() || isFellowMember {
		n.adoptStore(p)
	}
}

// tellNeighbours shows a new id to the peers in the tables. Those that adopt it tell
// theirs, so it crosses a ring in about as many steps as a lookup does.
func (n *Node) tellNeighbours() {
	var told []*peer
	n.eachNeighbour(func(p *peer) {
		if p.store != n.store && !slices.Contains(told, p) {
			told = append(told, p)
		}
	})
	for _, p := range told {
		// Most have no store for a moment longer, so there is no use in asking whose they are.
		n.prober.send(&probe{peer: p, stepsBack: maxStepsBack, done: func(*wire.Message) {}})
	}
}

// storeChanged keeps out the peers whose stores the new id does not admit.
func (n *Node) storeChanged() {
	for _, id := range slices.SortedFunc(maps.Keys(n.peers.byID), ring.ID.Compare) { // a simulation must repeat
		if p := n.peers.byID[id]; p != nil && !n.store.Admits(p.ringStore()) {
			n.keepOut(p)
		}
	}
	n.Publish(Event{Kind: StoreChanged})
}

// askIfAdoptable probes the sender of a probe, if that names a store which this node would adopt.
func (n *Node) askIfAdoptable(request *wire.Message) {
	mayAdopt := n.state == Member || request.Sender == n.Home()
	if mayAdopt && request.Flags.Has(wire.Current) && n.store.Adopts(request.Store) {
		n.checkClaim(request)
	}
}

// checkLastOwner probes the node that last answered a caller's lookup. Those lookups name no store, so a
// reused address can lead one into another ring, and the route cache would keep leading them there.
func (n *Node) checkLastOwner() {
	owner := n.lookups.lastOwner
	n.lookups.lastOwner = wire.Addr{}
	if n.store != wire.NoStore && !owner.IsZero() {
		n.prober.recheckLevel(n.peers.get(owner))
	}
}
