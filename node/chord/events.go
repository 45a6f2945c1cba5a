package chord

import "github.com/enecuum-chord/enecuum-chord/wire"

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
	// StateChanged: the node has entered a state, perhaps the same one afresh. See Tables.State.
	StateChanged EventKind = iota
	// RangeChanged: the node may own other keys than before. See Tables.Range.
	RangeChanged
	// PredecessorChanged: Peer is the predecessor now or, if it is zero, the node has none.
	PredecessorChanged
	// SuccessorsChanged: the successor list has changed.
	SuccessorsChanged
	// PeerLost: Peer was the predecessor, a successor or a finger, and is dead or kept out.
	PeerLost
	// PeerLeft: Peer was one of those, and has said that it is leaving.
	PeerLeft
	// Merged: Peer was found in another ring, or on another lap of this one.
	Merged
	// Reset: every known peer is dead, and the node starts over.
	Reset
	// JoinFailed: a round of the contacts ended without a ring or a home, or the node was refused. See Node.Problem.
	JoinFailed
	// AddressChanged: the node, which is no member, goes by Peer from now on.
	AddressChanged
	// HomeChanged: Peer serves this client now or, if it is zero, none does.
	HomeChanged
	// MetOlderRelease: Peer runs release 0.1 or 0.2, and is kept out of the ring.
	MetOlderRelease
	// ProbeIgnored: Peer has missed the only try of a probe, or one after the first. It may still answer the
	// next. The driver of a closed node takes this for a sign that its session may need renewing.
	ProbeIgnored
	// StoreAdopted: the node has taken the id of Peer's store for its own. See Tables.Store.
	StoreAdopted
	// MetOtherStore: Peer has a store that ours does not admit, and is kept out of the ring.
	MetOtherStore
	// RefusedOtherStore: a dial in Peer's name gave a store that ours does not admit. It may be forged.
	RefusedOtherStore
	// StoreChanged: the node has another store id than before, by adoption or by SetStore.
	StoreChanged
)

// The publisher reports each event to the observers, at once and in the order in which they subscribed.
type publisher struct {
	observers []func(Event)
}

func (p *publisher) publish(e Event) {
	for _, observe := range p.observers {
		observe(e)
	}
}

// Subscribe reports each event to observe, which may read the node's tables but must not change them.
func (n *Node) Subscribe(observe func(Event)) {
	n.events.observers = append(n.events.observers, observe)
}

// Publish reports e to every observer. Outside this package, only package reach has events to report.
func (n *Node) Publish(e Event) { n.events.publish(e) }
